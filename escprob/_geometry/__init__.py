"""Arrays of points in; volumes, boundaries, tilings and overlaps out. Nothing here depends on a step law.

vectors      dot and cross products, normals and determinants
compensated  double-double arithmetic, for slivers
standard     the standard cells: their corners and facets
blocks       `Block`: many cells of one topology in flat arrays
batches      `Batch`: blocks of mixed shapes, numbered as one
convex       vertices -> a convex block of a known kind
surfaces     faces -> a closed, oriented surface of triangles
rings        the edges of a 2D cell -> closed rings -> Shapely polygons
clipping     simplices -> their parts in half-spaces
tilings      cells -> simplices that tile them
overlap      two cells and a step -> their overlap volume
neighbours   which cells lie near a place
walls        a box's walls -> the maps onto its images
"""

from .batches import Batch
from .blocks import Block, defects, is_affine, is_flat, make_block, signed_volumes, whitening
from .clipping import clip, staircases
from .compensated import transform
from .convex import convex_block, flat_error, standard_block
from .neighbours import Neighbours, meets_any
from .overlap import escape_fraction, escape_volume, overlap_volume
from .rings import bounded_by, rings_of
from .standard import FACETS, KIND_WITH, PAPER_KINDS, SIMPLICES, STANDARD_KINDS
from .surfaces import Face, centres, is_warped, outward_faces, sides, split_face, surface
from .tilings import tiling
from .vectors import cross, determinants, dot, magnitudes, norm, normals, perpendicular
from .walls import WALL_KINDS, Walls

__all__ = [
    "FACETS",
    "KIND_WITH",
    "PAPER_KINDS",
    "SIMPLICES",
    "STANDARD_KINDS",
    "WALL_KINDS",
    "Batch",
    "Block",
    "Face",
    "Neighbours",
    "Walls",
    "bounded_by",
    "centres",
    "clip",
    "convex_block",
    "cross",
    "defects",
    "determinants",
    "dot",
    "escape_fraction",
    "escape_volume",
    "flat_error",
    "is_affine",
    "is_flat",
    "is_warped",
    "magnitudes",
    "make_block",
    "meets_any",
    "norm",
    "normals",
    "outward_faces",
    "overlap_volume",
    "perpendicular",
    "rings_of",
    "sides",
    "signed_volumes",
    "split_face",
    "staircases",
    "standard_block",
    "surface",
    "tiling",
    "transform",
    "whitening",
]
