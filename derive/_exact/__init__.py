"""Vertices in, the overlap volume out: exact, over any ordered field, and without SymPy.

numbers      what such a field must offer
algebraic    real number fields
linear       vectors and determinants
polynomials  polynomials in the step
bernstein    a polynomial -> its bounds on simplices, and the check that a start is not negative
polytope     points -> a convex hull with its facets
halfspaces   intersections of half-spaces, and their parts on each side of a plane
cones        a vertex of the overlap -> its term in the volume, or in the integral of a weight
regions      two hulls -> the regions of steps, each with the overlap's polynomial
jumps        any two boundaries -> the seams across which that polynomial changes, each with its jump
partition    those seams -> regions, for cells that are not convex
"""

from derive._exact.algebraic import RATIONALS, Algebraic, NumberField, rounded
from derive._exact.bernstein import require_nonnegative, upper_bound
from derive._exact.cones import Weight
from derive._exact.halfspaces import Convex, apply, side
from derive._exact.jumps import (
    Boundary,
    Combination,
    Edge,
    Seam,
    boundary_of,
    enclosed_volume,
    find_edges,
    find_seams,
    integral,
    overlay,
    sum_of_jumps,
)
from derive._exact.linear import adjugate, along, cross, determinant, dot, minus, negate, solve
from derive._exact.numbers import (
    FieldElement,
    Number,
    RingElement,
    UnknownSign,
    Vector,
    as_fraction,
    is_rational,
    primitive,
    quotient,
    sign,
)
from derive._exact.partition import partition, simplices_in
from derive._exact.polynomials import Polynomial, affine, composed, evaluate, multiplied, raised, weighted_sum
from derive._exact.polytope import REFERENCE_CELLS, Facet, Point, Polytope, dimension_of, hull
from derive._exact.regions import (
    Region,
    Share,
    chambers,
    counted,
    find_regions,
    overlap_at,
    simplified,
    vertex_shares,
)

__all__ = [
    "RATIONALS",
    "REFERENCE_CELLS",
    "Algebraic",
    "Boundary",
    "Combination",
    "Convex",
    "Edge",
    "Facet",
    "FieldElement",
    "Number",
    "NumberField",
    "Point",
    "Polynomial",
    "Polytope",
    "Region",
    "RingElement",
    "Seam",
    "Share",
    "UnknownSign",
    "Vector",
    "Weight",
    "adjugate",
    "affine",
    "along",
    "apply",
    "as_fraction",
    "boundary_of",
    "chambers",
    "composed",
    "counted",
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
    "integral",
    "is_rational",
    "minus",
    "multiplied",
    "negate",
    "overlap_at",
    "overlay",
    "partition",
    "primitive",
    "quotient",
    "raised",
    "require_nonnegative",
    "rounded",
    "side",
    "sign",
    "simplices_in",
    "simplified",
    "solve",
    "sum_of_jumps",
    "upper_bound",
    "vertex_shares",
    "weighted_sum",
]
