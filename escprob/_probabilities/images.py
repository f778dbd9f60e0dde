"""The method of images: a step through a wall lands in a mirrored or shifted copy of a cell."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import ROUNDING, Floats, InputError, Ints, Result, summed, warn
from .._geometry import WALL_KINDS, Batch, Walls
from .._integrate import PreparedLaw, Problem, Tolerance, solve
from .._laws import Law, Wiener

Entries = tuple[Ints, Ints, Floats, Floats]  # sources, targets, values and errors

_FACET_PAIRS = 1 << 22  # in one problem, which bounds its memory
_IMAGES_AT_ONCE = 1 << 16  # pairs of a cell and an image that are tested in one array
# Cells fill their box if the volumes agree to this relative error, plus the rounding of the box's corners. It
# is the default `rtol`, since a gap of that size changes a probability by about as much.
_FILLED = 1e-10


def walls_around(cells: Batch, boundary: Any, law: Law) -> Walls | None:
    """The walls that `boundary` asks for, or None if all are open."""
    n = cells.dimension
    kinds = (boundary,) * n if isinstance(boundary, str) or not np.iterable(boundary) else tuple(boundary)
    if len(kinds) != n or not all(isinstance(kind, str) and kind in WALL_KINDS for kind in kinds):
        raise InputError(
            f"boundary must be 'open', 'reflecting' or 'periodic', or one of these for each of the {n} "
            f"axes, not {boundary!r}; escprob.trace takes diffuse and named walls"
        )
    if set(kinds) == {"open"}:
        return None
    if law._voids.any():
        raise InputError(
            "a step from a void never ends, so between walls it lands nowhere; escprob.trace follows it "
            "into the cells beyond"
        )
    corners = enclosing(cells.boxes)
    sides = corners[1] - corners[0]
    filled = cells.volumes.sum() / sides.prod()
    if abs(filled - 1) > _FILLED + ROUNDING * (np.abs(corners).max(axis=0) / sides).sum():
        raise InputError(
            f"walls need cells that fill a box along the axes, but these have {filled:.10g} times the "
            "volume of their bounding box; escprob.trace takes walls of any shape"
        )
    mirrors = np.equal(kinds, "reflecting")
    if isinstance(law, Wiener) and law.drift is not None and law.drift[..., mirrors].any():
        warn(
            "a Wiener drift across a reflecting wall: the straight step is mirrored, which is not "
            "reflected diffusion"
        )
    return Walls(corners, kinds)


def imaged(cells: Batch, which: Ints, maps: Floats) -> Batch:
    """The images of the cells `which`, each under its own map x -> sign x + offset, given as (2, m, n)."""
    blocks = []
    for rows, block in cells.grouped(which):
        for parity in (1, -1):  # the cells of a block must all have one orientation
            if (some := maps[0, rows].prod(axis=1) == parity).any():
                signs, offsets = maps[:, rows[some], None]
                image = block[some].mapped(block.points[some] * signs + offsets)
                blocks.append(replace(image, index=rows[some]))
    return Batch(blocks)


def reach_boxes(cells: Batch, law: PreparedLaw, probability: Floats) -> Floats:
    """Boxes (2, m, n) such that a step from each cell ends outside with at most that probability (m,)."""
    lower, upper, radius = law.extent(probability)
    return np.asarray(cells.boxes + np.array([lower - radius[:, None], upper + radius[:, None]]))


def enclosing(boxes: Floats) -> Floats:
    """The box (2, n) around boxes (2, m, n)."""
    return np.array([boxes[0].min(axis=0), boxes[1].max(axis=0)])


def sum_over_images(problem: Problem, originals: Ints, tolerance: Tolerance) -> Entries:
    """The problem's transitions, added up over the targets that are images of the same `originals`."""
    source, target, i, j = problem.pairs
    value, error = np.empty(len(i)), np.empty(len(i))
    work = np.cumsum(source.facet_counts[i] * target.facet_counts[j]) // _FACET_PAIRS
    for part in np.split(np.arange(len(i)), np.flatnonzero(np.diff(work)) + 1):
        value[part], error[part] = solve(problem[part], tolerance[part])
    if len(np.unique(originals)) == len(originals):
        return i, originals[j], value, error
    width = originals.max() + 1
    keys, places = np.unique(i * width + originals[j], return_inverse=True)
    return *np.divmod(keys, width), summed(places, value, len(keys)), summed(places, error, len(keys))


def into_own_images(cells: Batch, law: PreparedLaw, walls: Walls, atol: Floats) -> Result:
    """Each cell's probability of stepping into an image of itself, to within `atol` (m,).

    Images that the step reaches with less than that probability are left out.
    """
    reach = reach_boxes(cells, law, atol)
    maps = walls.images(enclosing(reach))
    maps = maps[:, (maps[0] < 0).any(axis=1) | maps[1].any(axis=1)]  # without the cell itself
    count = len(cells)
    value, error = np.zeros(count), np.zeros(count)
    parts = min(count, math.ceil((count * maps.shape[1] + 1) / _IMAGES_AT_ONCE))
    for part in np.array_split(np.arange(count), parts):
        boxes = np.sort(cells.boxes[:, part, None] * maps[0] + maps[1], axis=0)
        in_reach = (boxes[0] <= reach[1, part, None]) & (boxes[1] >= reach[0, part, None])
        i, k = np.nonzero(in_reach.all(axis=2))
        if len(i := part[i]):
            problem = Problem(cells, imaged(cells, i, maps[:, k]), i, np.arange(len(i)), law)
            tolerance = Tolerance(0, atol[i] / np.bincount(i)[i], atol.min())
            rows, _, found, found_error = sum_over_images(problem, i, tolerance)
            value[rows], error[rows] = found, found_error
    return value, error
