"""Translating cells that lie far from the origin, before they are integrated.

A standard shape is recognised up to the rounding of its coordinates. In a map's coordinates that is about
1e-10 of a field's width, which is too much to neglect. The translation is exact, and after it a shape is
recognised to a much tighter tolerance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base import Floats
from .._geometry import Block, convex_block, defects
from .shapes import AnyCell, Cell, Polygon, Polyhedron

_DISTANT = 16  # times the width of all the cells; nearer the origin, translating gains a digit at most


def common_origin(blocks: Sequence[Block]) -> Floats:
    """A point (n,) to subtract from all the cells, with 0 on each axis on which they are near the origin.

    The subtraction is exact, since the two floats are within a factor of 2 (Sterbenz's lemma).
    """
    n = blocks[0].dimension
    corners = [np.ascontiguousarray(block.points.reshape(-1, n).T) for block in blocks]
    lower = np.min([x.min(axis=1) for x in corners], axis=0)
    upper = np.max([x.max(axis=1) for x in corners], axis=0)
    return np.where(np.minimum(np.abs(lower), np.abs(upper)) > _DISTANT * (upper - lower), lower, 0)


def moved(cell: AnyCell, origin: Floats) -> Block:
    """The cell's block, with `origin` subtracted."""
    block = cell._block
    if not origin.any():
        return block
    if isinstance(cell, Polyhedron):
        return Polyhedron(cell.vertices - origin, cell._layout)._block
    if isinstance(cell, Polygon) and defects(block).any():
        return Polygon(cell.vertices - origin)._block
    if isinstance(cell, Cell) and len(cell.vertices) > cell.dimension + 1:
        return convex_block(cell.vertices - origin, checked=True)
    return replace(block, points=block.points - origin)


def near_origin(*cells: AnyCell) -> list[Block]:
    """The cells' blocks, all translated by the same vector."""
    origin = common_origin([cell._block for cell in cells])
    return [moved(cell, origin) for cell in cells]
