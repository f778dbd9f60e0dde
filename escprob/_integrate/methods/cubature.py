"""Adaptive cubature of the overlap's pieces against a density.

It is the only way for a `Density`, and mostly a last resort for the other laws: it is slow, but it does
not cancel on cells that are thin, small or far apart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base import EPS, Floats, Ints, Result
from ..._geometry import Block, clip
from ..kernels.components import norm
from ..kernels.densities import DensityLaw
from ..kernels.laws import PreparedLaw, ProfileLaw
from ..kernels.pieces import Pieces, standard_pieces, transition_pieces
from ..rules.adaptive import integrate
from .problem import Problem, Tolerance

_BUDGET = {1: 2000, 2: 20_000, 3: 4000}  # halvings for one probability: some seconds' worth
_LAST_EFFORT = 0.3  # a last resort must not hold up a whole mesh: about a second for all its rows
_WIDEST_CELL = 8  # in standard deviations. One rule spans about that many, so a wider cell needs halving


@dataclass(frozen=True)
class _View:
    """m laws as one density of z = matrix (step − shift), cut off outside `box` (m, 2, n)."""

    pdf: Callable[[Floats], Result]  # the density at z (n, ...), and about the slope of its logarithm
    matrix: Floats
    shift: Floats
    box: Floats
    cuts: Floats
    truncation_error: Floats  # the mass outside the box
    extent: Floats  # the longest step inside it
    width: Floats  # of the density, in steps
    rough: bool  # whether it may have kinks in unknown places


def _view(law: PreparedLaw, n: int, atol: Floats) -> _View:
    one, zero = np.ones(len(atol)), np.zeros((len(atol), n))
    if isinstance(law, DensityLaw):
        extent = np.linalg.norm(np.abs(law.box).max(axis=0))
        matrix, box, slope = (
            np.multiply.outer(one, np.eye(n)),
            np.multiply.outer(one, law.box),
            np.array(1 / law.width),
        )
        return _View(
            lambda z: (law(z), slope),
            matrix,
            zero,
            box,
            law.cuts,
            one * law.mass_error,
            one * extent,
            one * law.width,
            rough=True,
        )
    profile, radius = law.profile, law.profile.reach(atol / 100)
    peaked = profile.name != "gaussian"

    def pdf(z: Floats) -> Result:
        r = np.maximum(norm(z), 1e-50)
        slope = (n - np.log(np.abs(profile.tail(r)) + 1e-300)) / r if peaked else 1 + r
        return profile.pdf(r), slope

    shift = zero if law.shift is None else law.shift
    return _View(
        pdf,
        law.whitening(),
        shift,
        np.multiply.outer(radius, np.outer([-1, 1], np.ones(n))),
        np.eye(n * peaked, n + 1),
        np.abs(profile.tail(radius)),
        np.linalg.norm(shift, axis=1) + math.sqrt(n) * radius * law.scale,
        profile.median * law.scale,
        rough=n == 1,
    )


def by_cubature(problem: Problem, tolerance: Tolerance, *, last_resort: bool = False) -> Result:
    """Any cells under any density. As a `last_resort`, all rows share a part of one row's budget."""
    law, atol = problem.law, tolerance.atol
    value, error, rows = np.zeros(len(atol)), np.full(len(atol), np.inf), np.arange(len(atol))
    effort = _LAST_EFFORT / len(rows) if last_resort else 1
    if isinstance(law, ProfileLaw):  # it cannot integrate across a sphere on which the density breaks
        near, far = (
            np.searchsorted(law.profile.breaks, r / law.scale[problem.i]) for r in problem.distances()
        )
        rows = rows[near == far]
    source, target, i, j = problem[rows].pairs
    for part, ours, theirs in source.paired(i, target, j):
        stride = max(1, 2048 // (len(ours.facets) * len(theirs.facets) * source.dimension))
        for start in range(0, len(part), stride):
            some = slice(start, start + stride)
            at = rows[part[some]]
            value[at], error[at] = _of_blocks(
                ours[some],
                None if problem.target is None else theirs[some],
                law[problem.i[at]],
                problem.escape,
                atol[at],
                effort,
            )
    return value, error


def by_cubature_if_wide(problem: Problem, tolerance: Tolerance) -> Result:
    """Shifted, a cell's facets are parallel to their twins and slow to sweep, while its regions are few."""
    value, error = np.zeros(len(problem.i)), np.full(len(problem.i), np.inf)
    stretch = np.abs(problem.profile_law[problem.i].whitening()).max(axis=(1, 2))
    if (rows := np.flatnonzero(problem.source.diameters[problem.i] * stretch < _WIDEST_CELL)).size:
        value[rows], error[rows] = by_cubature(problem[rows], tolerance[rows])
    return value, error


def _of_blocks(
    source: Block, target: Block | None, law: PreparedLaw, escape: bool, atol: Floats, effort: float
) -> Result:
    """Transitions row by row; without a target, stay or escape. `effort` is a share of the full budget."""
    n, rows = source.dimension, np.arange(len(source))
    view, budget = _view(law, n, atol), int(effort * _BUDGET[n])
    direct = np.zeros(len(rows), dtype=bool)
    if target is not None or source.kind == "general":
        value, error = _integral(transition_pieces(source, target or source), view, rows, atol, budget)
    else:
        # Where escape is small and the density's tail ends, integrate it directly.
        timed = isinstance(law, ProfileLaw) and law.timed
        thickness = source.volumes / np.ptp(source.points, axis=1).max(axis=1) ** (n - 1)
        direct = escape & (timed | (view.width < thickness) & np.isfinite(view.extent))
        value, error = np.empty(len(rows)), np.empty(len(rows))
        for side in (True, False):
            if (part := rows[direct == side]).size:
                pieces = standard_pieces(source[part], side, timed, view.extent[part])
                value[part], error[part] = _integral(pieces, view, part, atol[part], budget)
    if isinstance(law, ProfileLaw) and law.profile.name != "gaussian":
        error *= 4  # beside a singular origin, the two rules converge almost equally slowly
    complement = escape & ~direct
    return np.where(complement, 1 - value, value), error + view.truncation_error + EPS * complement


def _clipped(simplices: Floats, box: Floats, cuts: Floats) -> tuple[Floats, Ints, Floats]:
    """Clip each simplex to its box and split it at the cuts: the parts, their parents and their shares."""
    n, parent, share = box.shape[2], np.arange(len(simplices)), np.ones(len(simplices))
    for side, sign in enumerate((-1, 1)):
        for axis in np.flatnonzero(np.isfinite(box[:, side]).all(axis=0)):
            simplices, kept, part = clip(
                simplices, sign * (simplices[:, :, axis] - box[parent, side, axis, None])
            )
            parent, share = parent[kept], share[kept] * part
    for cut in cuts:
        heights = simplices[:, :, :n] @ cut[:n] + cut[n]
        if (crossed := np.flatnonzero((heights.min(axis=1) < 0) & (heights.max(axis=1) > 0))).size:
            whole = np.delete(np.arange(len(parent)), crossed)
            halves, kept, part = clip(
                np.tile(simplices[crossed], (2, 1, 1)), np.vstack([heights[crossed], -heights[crossed]])
            )
            rows = np.append(whole, np.tile(crossed, 2)[kept])
            simplices, parent = np.concatenate([simplices[whole], halves]), parent[rows]
            share = share[rows] * np.append(np.ones(len(whole)), part)
    return simplices, parent, share


def _integral(pieces: Pieces, view: _View, rows: Ints, atol: Floats, budget: int) -> Result:
    n, law = pieces.steps.shape[2], rows[pieces.row]
    z = (pieces.steps - view.shift[law, None]) @ view.matrix[law].mT
    # Each vertex's rounding is one more coordinate, since clipping interpolates it like the others.
    position_error = 2 * EPS * (np.abs(pieces.steps) @ np.abs(view.matrix[law].mT)).max(axis=2, keepdims=True)
    simplices, parent, share = _clipped(
        np.concatenate([z, pieces.places, position_error], axis=2), view.box[law], view.cuts
    )
    mass = share * (pieces.mass * np.linalg.det(view.matrix)[law])[parent] * math.factorial(n)

    # Collapse the unit cube onto each simplex at its vertex nearest the origin, which tames a singularity.
    order = np.argsort(np.abs(simplices[:, :, :n]).sum(axis=2), axis=1)
    path = np.diff(np.take_along_axis(simplices, order[:, :, None], axis=1), axis=1, prepend=0).mT

    def integrand(parts: Ints, nodes: Floats) -> Result:
        along = np.ones((len(parts), n + 1, nodes.shape[1]))
        for k in range(n):
            np.multiply(along[:, k], nodes[k].T, out=along[:, k + 1])
        point = (path[parts] @ along).swapaxes(0, 1)
        density, slope = view.pdf(point[:n])
        density *= math.prod(along.swapaxes(0, 1)[1:n], start=mass[parts, None])
        weight, weight_error = pieces.weight(parent[parts], point[n:-1])
        return (weight * density).T, ((weight_error + np.abs(weight) * slope * point[-1]) * np.abs(density)).T

    each, lower = np.arange(len(parent)), np.zeros((n, len(parent)))
    return integrate(
        integrand, each, lower, lower + 1, pieces.row[parent], atol, rough=view.rough, budget=budget
    )
