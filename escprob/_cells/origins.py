"""Distant cells, moved to the origin before they are integrated.

A shape is recognised up to the rounding of its coordinates. In a map's coordinates that is some 1e-10 of a
field, too much to neglect. Moving the cells is exact, and what is recognised after it is off by far less.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base import Floats
from .._geometry import Block, convex_block, defects
from .shapes import AnyCell, Cell, Polygon, Polyhedron

_DISTANT = 16  # in widths of the cells together; nearer than that, moving gains a digit at most


def common_origin(blocks: Sequence[Block]) -> Floats:
    """A point (n,) to subtract from all the cells, with 0 on each axis on which they are not distant.

    Two floats within a factor of 2 of each other have an exact difference.
    """
    n = blocks[0].dimension
    corners = [np.ascontiguousarray(block.points.reshape(-1, n).T) for block in blocks]
    lower, upper = (
        np.min([x.min(axis=1) for x in corners], axis=0),
        np.max([x.max(axis=1) for x in corners], axis=0),
    )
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
    """The blocks of cells that are moved together."""
    origin = common_origin([cell._block for cell in cells])
    return [moved(cell, origin) for cell in cells]
