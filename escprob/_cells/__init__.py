"""Cells as users give them in; checked `Cell`, `Polygon`, `Polyhedron` and `Mesh` values out.

A single cell keeps its exact vertices, for `reference` and `derive`, and a `Block` of floats, for float64.

points       coordinates -> floats, and their exact values
shapes       `Cell`, `Polygon` and `Polyhedron`
conversion   anything cell-like -> one of those
elements     a mesh's elements of one type -> blocks
connectivity a mesh's rows of point indices -> checked runs of cells
embedding    points in a plane or on a line -> coordinates within it
mesh         `Mesh`
origins      cells far from the origin -> their blocks, translated there
labels       a mesh's fields, groups, named facets and ids
facets       a mesh -> its facets, each with its twin in the next cell
projections  a warning for a map in degrees or in a Mercator projection
outlines     a 2D mesh -> the rings of its cells
"""

from .conversion import CellLike, as_cell, as_pair, polygon_parts
from .elements import FROM_VOXEL, element_type, is_inside_out
from .facets import Facets, facet_centres
from .labels import SET_PREFIX, Fields, Labels, groups_among, of_features
from .mesh import Mesh, MeshLike, as_mesh, is_mesh
from .origins import common_origin, near_origin
from .outlines import polygons
from .points import Coordinates
from .shapes import AnyCell, Cell, Polygon, Polyhedron

__all__ = [
    "FROM_VOXEL",
    "SET_PREFIX",
    "AnyCell",
    "Cell",
    "CellLike",
    "Coordinates",
    "Facets",
    "Fields",
    "Labels",
    "Mesh",
    "MeshLike",
    "Polygon",
    "Polyhedron",
    "as_cell",
    "as_mesh",
    "as_pair",
    "common_origin",
    "element_type",
    "facet_centres",
    "groups_among",
    "is_inside_out",
    "is_mesh",
    "near_origin",
    "of_features",
    "polygon_parts",
    "polygons",
]
