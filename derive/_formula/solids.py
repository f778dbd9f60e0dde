"""An outline whose points are exact numbers, as a convex polytope or as an oriented boundary."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, takewhile
from typing import Any

from derive._exact import (
    Boundary,
    Point,
    Polytope,
    Seam,
    Weight,
    boundary_of,
    cross,
    dot,
    enclosed_volume,
    find_seams,
    hull,
    minus,
    sum_of_jumps,
)
from derive._formula.outlines import Outline


def boundary(outline: Outline, points: Sequence[Point]) -> Boundary:
    """The outward simplices of a cell, with `points` in place of the outline's."""
    if not outline.shells:
        return boundary_of(hull(points))
    found = []
    for shell in outline.shells:
        simplices = [x for face in shell.faces for x in _simplices([points[i] for i in face])]
        is_outward = (enclosed_volume(simplices) > 0) != shell.is_hole
        found += simplices if is_outward else [simplex[::-1] for simplex in simplices]
    return found


def _simplices(ring: list[Point]) -> Iterator[Sequence[Point]]:
    """A side, or a face's fan of triangles: about a corner if the face is flat, and else about its mean."""
    if len(ring) <= 3:
        yield ring
        return
    edges = [minus(point, ring[0]) for point in ring[1:]]
    normal = next((x for pair in combinations(edges, 2) if any(x := cross(pair))), (0, 0, 0))
    if any(dot(normal, edge) for edge in edges):
        mean = tuple(sum(column) / len(ring) for column in zip(*ring, strict=True))
        yield from ((mean, a, b) for a, b in zip(ring, ring[1:] + ring[:1], strict=True))
    else:  # where the face has a dent, some of these count negatively
        yield from ((ring[0], *ring[k : k + 2]) for k in range(1, len(ring) - 1))


def cached_seams(source: Boundary, target: Boundary, weight: Weight | None) -> Sequence[Seam]:
    """`find_seams`, remembered: a cell's check, its regions and its integrals all need the same seams."""
    cells = (tuple(map(tuple, cell)) for cell in (source, target))
    return _seams(*cells, weight and tuple(tuple(polynomial.items()) for polynomial in weight))


@lru_cache(maxsize=8)
def _seams(source: Boundary, target: Boundary, terms: Any) -> Sequence[Seam]:
    return tuple(find_seams(source, target, terms and Weight(*map(dict, terms))))


def solid(outline: Outline, points: Sequence[Point]) -> Polytope | Boundary:
    """The cell, checked: a polytope if it is convex, and else its boundary."""
    convex = hull(points)
    if not outline.shells:
        require_convex_position(convex, points, outline)
        return convex
    found = boundary(outline, points)
    # With w the boundary's winding number, the volume is ∫ w and the overlap at rest is ∫ w².
    # They are equal only if w is 0 or 1 everywhere.
    volume = enclosed_volume(found)
    if not volume or sum_of_jumps(cached_seams(found, found, None), (0,) * convex.dimension) != volume:
        raise ValueError(
            "the cell is flat or its boundary crosses itself; list each ring in order, with holes inside it "
            "and parts apart"
        )
    return convex if volume == convex.volume else found


def require_convex_position(cell: Polytope, points: Sequence[Point], shown: Outline) -> None:
    """Bare vertices mean a convex cell. Refuse one inside the hull, and warn of one inside a face."""
    for point, vertex in zip(points, shown.points, strict=True):
        touched = sum(dot(facet.normal, point) == facet.offset for facet in cell.facets)
        if touched == 1 and cell.dimension == 3:  # as the inner corner of an L-shaped prism does
            _warn(
                f"the vertex {list(vertex)} lies inside a face of the hull of the others, and the formula is "
                "that of the hull; give a cell with a dent as a Polyhedron, or else leave the vertex out"
            )
        if not touched:
            raise ValueError(
                f"the vertex {list(vertex)} lies strictly inside the hull of the others; bare vertices mean "
                "a convex cell, so drop it, or give a cell with a dent as a Polygon or a Polyhedron"
            )


def _warn(message: str) -> None:
    """Warn from the user's call."""
    modules = (x.frame.f_globals.get("__name__", "") for x in inspect.stack(0))
    inside = takewhile(lambda name: name.startswith("derive."), modules)
    warnings.warn(message, stacklevel=len(list(inside)) + 1)
