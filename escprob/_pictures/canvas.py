"""The figure, colours and outlines that the pictures share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.path import Path

from .._base import Floats
from .._geometry import Block, tiling

SIZE = (8, 4.8)
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"  # distinguishable with any colour-vision deficiency


def axes(ax: Any, projection: str | None = None) -> Any:
    """The axes given, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=SIZE, layout="compressed").add_subplot(projection=projection)


def outline(rings: Sequence[Floats]) -> Path:
    """Closed rings as one path. Clockwise rings are holes."""
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def simplices(block: Block) -> Floats:
    """Simplices (m, p, n + 1, n) that tile each cell. Some may be flat."""
    return tiling(block, block.points)
