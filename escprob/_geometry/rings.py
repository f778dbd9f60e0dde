"""The boundary of a 2D cell as closed rings, and as the polygons that they bound."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base import Floats, Ints

if TYPE_CHECKING:
    from shapely import MultiPolygon


def rings_of(edges: Ints) -> list[list[int]]:
    """Chain directed edges (f, 2) into closed rings of point indices. Rings that touch share no index."""
    following, rings = dict(edges.tolist()), []
    while following:
        ring = [next(iter(following))]
        while ring[-1] in following:
            ring.append(following.pop(ring[-1]))
        rings.append(ring)
    return rings


def bounded_by(rings: Sequence[Floats]) -> MultiPolygon:
    """The region inside closed rings (k, 2), of which the clockwise ones are holes.

    Each hole belongs to the smallest outer ring around it. The rings are kept as they are: rebuilding them
    from the edges, as `shapely.build_area` does, would fill a gap that is enclosed by touching parts.
    """
    import shapely

    filled = np.array([shapely.Polygon(ring) for ring in rings])
    is_outer = shapely.is_ccw(shapely.get_exterior_ring(filled))
    areas = shapely.area(filled)
    outer = np.flatnonzero(is_outer)
    tree = shapely.STRtree(filled[outer])
    holes: dict[int, list[Floats]] = {k: [] for k in outer.tolist()}
    for k in np.flatnonzero(~is_outer).tolist():
        around = outer[tree.query(filled[k].point_on_surface(), predicate="intersects")]
        # An island in the hole may contain that point too, but is smaller than the hole.
        if len(around := around[areas[around] > areas[k]]):
            holes[around[areas[around].argmin()]].append(rings[k])
    return shapely.MultiPolygon([shapely.Polygon(rings[k], own) for k, own in holes.items()])
