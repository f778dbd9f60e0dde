"""Cells as users give them in; checked `Cell`, `Polygon`, `Polyhedron` and `Mesh` values out.

Each keeps its vertices as typed, for the reference, and its blocks, for float64.

points       coordinates -> floats, and the exact values that were typed
shapes       the three kinds of single cell
conversion   anything cell-like -> one of those
elements     a mesh's elements of one type -> blocks
mesh         `Mesh`
outlines     a 2D mesh -> the rings of its cells
"""

from .conversion import as_cell, as_pair
from .mesh import Mesh
from .outlines import polygons
from .shapes import AnyCell, Cell, Polygon, Polyhedron

__all__ = ["AnyCell", "Cell", "Mesh", "Polygon", "Polyhedron", "as_cell", "as_pair", "polygons"]
