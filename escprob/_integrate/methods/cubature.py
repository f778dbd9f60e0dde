"""Adaptive cubature of the overlap's pieces against a density.

It is the only method for a `Density`, and a last resort for the other laws: it is slow, but it does not
cancel on cells that are thin, small or far apart. Each piece is a simplex, to which the Duffy transform maps
a cube.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base import EPS, Floats, Ints, Result, enumerated
from ..._geometry import Block, clip, determinants
from ..densities import DensityLaw
from ..densities.features import Features, cube_corners
from ..kernels.components import norm
from ..kernels.laws import PreparedLaw, ProfileLaw
from ..kernels.pieces import Pieces, standard_pieces, transition_pieces
from ..rules.adaptive import integrate
from .problem import Problem, Tolerance

_BUDGET = {1: 2000, 2: 20_000, 3: 4000}  # bisections for one probability, by dimension: some seconds
# A last resort must not hold up a whole mesh. All its rows share this fraction of one budget: about a second.
_LAST_EFFORT = 0.3
_FACET_PAIRS_AT_ONCE = 2048  # times the dimension. It bounds the memory that the pieces take
# Near a singular origin, the two rules whose difference estimates the error converge almost equally slowly.
# `make calibrate` checks that this factor covers that.
_SINGULAR = 4
_TAIL_RATIO = 100  # a profile is cut off where the mass beyond is this many times below `atol`


@dataclass(frozen=True)
class _MappedDensity:
    """m laws as one density of z = matrix (step − shift), cut off outside `box` (m, 2, n)."""

    pdf: Callable[[Floats], Result]  # the density at z (n, ...), and roughly the slope of its logarithm
    matrix: Floats
    shift: Floats
    box: Floats
    cuts: Floats
    truncation_error: Floats  # the mass outside the box
    extent: Floats  # the longest step inside it
    width: Floats  # of the density's bulk, in the units of the cells
    rough: bool  # whether it may have kinks in unknown places
    features: Features | None = None


def _mapped_density(law: PreparedLaw, n: int, atol: Floats) -> _MappedDensity:
    """The laws of m rows, for the tolerances `atol` (m,)."""
    one, zero = np.ones(len(atol)), np.zeros((len(atol), n))
    if isinstance(law, DensityLaw):
        extent = np.linalg.norm(np.abs(law.box).max(axis=0))
        matrix, box = np.multiply.outer(one, np.eye(n)), np.multiply.outer(one, law.box)
        slope = np.array(1 / law.width)
        return _MappedDensity(
            pdf=lambda z: (law(z), slope),
            matrix=matrix,
            shift=zero,
            box=box,
            cuts=law.cuts,
            truncation_error=one * law.mass_error,
            extent=one * extent,
            width=one * law.width,
            rough=True,
            features=law.features,
        )
    profile, radius = law.profile, law.profile.reach(atol / _TAIL_RATIO)
    peaked = profile.name != "gaussian"  # any other density may be singular at 0

    def pdf(z: Floats) -> Result:
        r = np.maximum(norm(z), 1e-50)
        slope = (n - np.log(np.abs(profile.tail(r)) + 1e-300)) / r if peaked else 1 + r
        return profile.pdf(r), slope

    shift = zero if law.shift is None else law.shift
    return _MappedDensity(
        pdf=pdf,
        matrix=law.whitening(),
        shift=shift,
        box=np.multiply.outer(radius, np.outer([-1, 1], np.ones(n))),
        cuts=np.eye(n if peaked else 0, n + 1),  # the coordinate planes, which make the peak a vertex
        truncation_error=np.abs(profile.tail(radius)),
        extent=np.linalg.norm(shift, axis=1) + math.sqrt(n) * radius * law.scale,
        width=profile.median * law.scale,
        rough=n == 1,
    )


def by_cubature(problem: Problem, tolerance: Tolerance, *, last_resort: bool = False) -> Result:
    """Any cells under any density. As a `last_resort`, all rows share a part of one row's budget."""
    law, atol = problem.law, tolerance.atol
    value, error, rows = np.zeros(len(atol)), np.full(len(atol), np.inf), np.arange(len(atol))
    effort = _LAST_EFFORT / len(rows) if last_resort else 1
    if isinstance(law, ProfileLaw):  # leave out the rows whose steps cross a sphere where the density breaks
        near, far = (np.searchsorted(law.profile.breaks, r / law.scale[problem.i]) for r in problem.distances)
        rows = rows[near == far]
    source, target, i, j = problem[rows].pairs
    for part, ours, theirs in source.paired(i, target, j):
        stride = max(1, _FACET_PAIRS_AT_ONCE // (len(ours.facets) * len(theirs.facets) * source.dimension))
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


def _of_blocks(
    source: Block, target: Block | None, law: PreparedLaw, escape: bool, atol: Floats, effort: float
) -> Result:
    """Transitions row by row; without a target, stay or escape. `effort` scales the budget."""
    n, rows = source.dimension, np.arange(len(source))
    view, budget = _mapped_density(law, n, atol), int(effort * _BUDGET[n])
    direct = np.zeros(len(rows), dtype=bool)
    if target is not None or source.kind == "general":
        value, error = _integral(transition_pieces(source, target or source), view, rows, atol, budget)
    else:
        # Where escape is small and the density's tail ends, integrate it directly.
        thickness = source.volumes / np.ptp(source.points, axis=1).max(axis=1) ** (n - 1)
        direct = escape & (view.width < thickness) & np.isfinite(view.extent)
        value, error = np.empty(len(rows)), np.empty(len(rows))
        for side in (True, False):
            if (part := rows[direct == side]).size:
                pieces = standard_pieces(source[part], side, view.extent[part])
                value[part], error[part] = _integral(pieces, view, part, atol[part], budget)
    if isinstance(law, ProfileLaw) and law.profile.name != "gaussian":
        error *= _SINGULAR
    complement = escape & ~direct
    return np.where(complement, 1 - value, value), error + view.truncation_error + EPS * complement


def _clipped(simplices: Floats, box: Floats, cuts: Floats) -> tuple[Floats, Ints, Floats]:
    """Clip each simplex to its box and split it at the cuts: the parts, parents and volume fractions."""
    n, parent, share = box.shape[2], np.arange(len(simplices)), np.ones(len(simplices))
    for side, sign in enumerate((-1, 1)):
        for axis in np.flatnonzero(np.isfinite(box[:, side]).all(axis=0)):
            simplices, kept, part = clip(
                simplices, sign * (simplices[:, :, axis] - box[parent, side, axis, None])
            )
            parent, share = parent[kept], share[kept] * part
    if n == 1:  # a histogram has thousands of cuts
        simplices, rows, part = _cut_segments(simplices, -cuts[:, 1])
        return simplices, parent[rows], share[rows] * part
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


def _cut_segments(segments: Floats, cuts: Floats) -> tuple[Floats, Ints, Floats]:
    """As `clip`: the parts of segments (s, 2, c) between sorted cuts across their first coordinate."""
    segments = np.where(segments[:, :1, :1] <= segments[:, 1:, :1], segments, segments[:, ::-1])
    lower, upper = segments[:, :, 0].T
    first = np.searchsorted(cuts, lower, side="right")
    rows, k = enumerated(np.maximum(np.searchsorted(cuts, upper) - first, 0) + 1)
    places = np.concatenate([[-np.inf], cuts, [np.inf]])[(first[rows] + k)[:, None] + [0, 1]]
    places = places.clip(lower[rows, None], upper[rows, None])
    length = (upper - lower)[rows, None]
    # A part's ends are measured from both ends of the segment, so that a short part keeps its digits.
    ahead, behind = (
        np.divide(x, length, out=np.tile(ends, (len(rows), 1)), where=length > 0)
        for x, ends in ((places - lower[rows, None], [0.0, 1.0]), (upper[rows, None] - places, [1.0, 0.0]))
    )
    parts = behind[:, :, None] * segments[rows, :1] + ahead[:, :, None] * segments[rows, 1:]
    parts[:, :, 0] = places
    return parts, rows, np.divide(np.diff(places), length, out=np.ones_like(length), where=length > 0)[:, 0]


def _integral(pieces: Pieces, view: _MappedDensity, rows: Ints, atol: Floats, budget: int) -> Result:
    """The pieces' integrals against the density, summed by row. `rows` names each row's law in `view`."""
    n, law = pieces.steps.shape[2], rows[pieces.row]
    z = (pieces.steps - view.shift[law, None]) @ view.matrix[law].mT
    # Each vertex's rounding is one more coordinate, since clipping interpolates it like the others.
    position_error = 2 * EPS * (np.abs(pieces.steps) @ np.abs(view.matrix[law].mT)).max(axis=2, keepdims=True)
    simplices, parent, share = _clipped(
        np.concatenate([z, pieces.places, position_error], axis=2), view.box[law], view.cuts
    )
    mass = share * (pieces.mass * np.linalg.det(view.matrix)[law])[parent] * math.factorial(n)

    # The Duffy transform collapses a face of the cube onto the vertex that is nearest to the origin. Its
    # Jacobian then cancels a singularity there.
    order = np.argsort(np.abs(simplices[:, :, :n]).sum(axis=2), axis=1)
    path = np.diff(np.take_along_axis(simplices, order[:, :, None], axis=1), axis=1, prepend=0).mT

    def mapped(parts: Ints, nodes: Floats) -> Result:
        """The points (c, p, q) that nodes (n, q, p) of the unit cube become, and the Jacobian (p, q)."""
        along = np.ones((len(parts), n + 1, nodes.shape[1]))
        for k in range(n):
            np.multiply(along[:, k], nodes[k].T, out=along[:, k + 1])
        jacobian = math.prod(along.swapaxes(0, 1)[1:n], start=mass[parts, None])
        return (path[parts] @ along).swapaxes(0, 1), jacobian

    def integrand(parts: Ints, nodes: Floats) -> Result:
        point, jacobian = mapped(parts, nodes)
        density, slope = view.pdf(point[:n])
        density *= jacobian
        weight, weight_error = pieces.weight(parent[parts], point[n:-1])
        return (weight * density).T, ((weight_error + np.abs(weight) * slope * point[-1]) * np.abs(density)).T

    # Each piece's mass per unit volume of steps. A piece without volume has no weight either.
    sizes = np.abs(determinants(z[:, 1:] - z[:, :1]))
    per_step = np.abs(pieces.mass) * math.factorial(n) / np.where(sizes > 0, sizes, 1) + 1e-300

    def unseen(parts: Ints, lower: Floats, width: Floats) -> tuple[Floats, Ints]:
        """The mass that each box's rule has missed, times a bound on the weight there."""
        assert view.features is not None
        lattice = np.array(list(itertools.product([0, 0.5, 1], repeat=n))).T
        point, jacobian = mapped(parts, lower[:, None] + lattice[:, :, None] * width[:, None])
        # Twice its largest value on the lattice bounds the weight, a polynomial of degree n at most.
        weight = 2 * np.abs(pieces.weight(parent[parts], point[n:-1])[0]).max(axis=1)
        weight *= per_step[parent[parts]]
        volumes = np.abs(jacobian).max(axis=1) * width.prod(axis=0) / per_step[parent[parts]]
        corners, _ = mapped(parts, lower[:, None] + cube_corners(n).T[:, :, None] * width[:, None])
        missed, axes = view.features.unseen(lambda z: view.pdf(z)[0], corners[:n].transpose(1, 2, 0), volumes)
        return weight * missed, axes

    each, lower = np.arange(len(parent)), np.zeros((n, len(parent)))
    return integrate(
        integrand,
        each,
        lower,
        lower + 1,
        pieces.row[parent],
        atol,
        rough=view.rough,
        budget=budget,
        unseen=unseen if view.features else None,
    )
