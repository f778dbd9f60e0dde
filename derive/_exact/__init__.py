"""Rational vertices in, the overlap volume out: exact, and without SymPy.

polytope     points -> a convex hull with its facets
halfspaces   intersections of half-spaces, and their parts on each side of a plane
regions      two hulls -> the regions of steps, each with the overlap's polynomial
jumps        any two boundaries -> the seams across which that polynomial changes, each with its jump
"""

from derive._exact.halfspaces import Convex, Vector, negate
from derive._exact.jumps import (
    Boundary,
    Combination,
    Edge,
    Rationals,
    Seam,
    along,
    boundary_of,
    enclosed_volume,
    find_edges,
    find_seams,
    overlay,
    sum_of_jumps,
)
from derive._exact.polytope import (
    REFERENCE_CELLS,
    Point,
    Polytope,
    cross,
    determinant,
    dimension_of,
    dot,
    hull,
    minus,
    primitive,
)
from derive._exact.regions import Polynomial, Region, evaluate, find_regions, merged, overlap_at

__all__ = [
    "REFERENCE_CELLS",
    "Boundary",
    "Combination",
    "Convex",
    "Edge",
    "Point",
    "Polynomial",
    "Polytope",
    "Rationals",
    "Region",
    "Seam",
    "Vector",
    "along",
    "boundary_of",
    "cross",
    "determinant",
    "dimension_of",
    "dot",
    "enclosed_volume",
    "evaluate",
    "find_edges",
    "find_regions",
    "find_seams",
    "hull",
    "merged",
    "minus",
    "negate",
    "overlap_at",
    "overlay",
    "primitive",
    "sum_of_jumps",
]
