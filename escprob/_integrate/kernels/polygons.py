"""A radial kernel over the differences of two simplices whose dimensions add up to 2, or sweep to 3.

The simplices come as their vertex differences D[component, i, j, row] = b_j − a_i, and each is measured in
its barycentric coordinates. Geometry is taken from the nearest vertices, so that what touches stays exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ..._base import EPS, ROUNDING, Floats, Ints, Result
from ..rules.adaptive import integrate, panels
from ..rules.gauss import gauss
from ..rules.tables import Table
from .components import cross, dot, norm
from .lines import Lines, along, line_coordinates
from .profiles import Profile

NEXT, LAST = [1, 2, 0], [2, 0, 1]  # the edge opposite vertex k runs from NEXT[k] to LAST[k]


@dataclass(frozen=True)
class Job:
    """Weighted integrals of one kernel, to be summed by `row` into sums that are each good to `atol`."""

    profile: Profile
    kernel: Table
    row: Ints
    weight: Floats
    atol: Floats


def pick(values: Floats, index: Ints) -> Floats:
    """values[..., index[row], row] for each row."""
    return values[..., index, np.arange(len(index))]


def apex(differences: Floats) -> tuple[Floats, Floats, Floats]:
    """Where the simplices' affine hulls come nearest: barycentric coordinates (p, m) and (q, m), and b − a.

    Pivoted Gram–Schmidt from the nearest pair of vertices. What is only rounding counts as 0, component by
    component, so that parallel edges and common planes are seen as such.
    """
    n, p, q, m = differences.shape
    i, j = np.divmod(dot(differences, differences).reshape(p * q, m).argmin(axis=0), q)
    over_a, over_b = pick(differences, j), pick(differences.swapaxes(1, 2), i)
    start = pick(over_a, i)
    edges = np.concatenate([over_a[:, 1:] - over_a[:, :1], over_b[:, 1:] - over_b[:, :1]], axis=1)
    rounding_error = 16 * EPS * np.abs(differences).reshape(n, p * q, m).max(axis=1)[:, None]
    rest, foot, steps = edges, start, []
    for _ in range(min(n, p + q - 2)):
        rest = rest * (np.abs(rest) > rounding_error).any(axis=0)
        sizes = dot(rest, rest)
        pivot = sizes.argmax(axis=0)
        axis, size = pick(rest, pivot), pick(sizes, pivot)
        dual = axis / np.where(size > 0, size, 1)
        shares, load = dot(dual[:, None], rest), dot(dual, foot)
        rest, foot = rest - axis[:, None] * shares, foot - axis * load
        steps.append((pivot, shares, load, axis, dual))
    moves = np.zeros((p + q - 2, m))
    for pivot, shares, load, axis, dual in reversed(steps):
        moves -= (np.arange(len(moves))[:, None] == pivot) * (load + dot(shares, moves))
        foot = foot - axis * dot(dual, foot)  # once more, for what rounding left along the axis
    spanned = (len(steps) == n) & (size > 0)
    rounding = 16 * EPS * (np.abs(start) + (np.abs(edges) * np.abs(moves)).sum(axis=1))
    foot = np.where(spanned | (np.abs(foot) <= rounding).all(axis=0), 0, foot)
    alpha, beta = (
        np.vstack([-part.sum(axis=0), part]) + (np.arange(len(part) + 1)[:, None] == base)
        for part, base in ((moves[: p - 1], i), (moves[p - 1 :], j))
    )
    return alpha, beta, foot


@dataclass(frozen=True)
class _Polygons:
    """m flat polygons at `height` (m,) above the origin, by their e edges; the other arrays are (e, m).

    An edge lies at `offset` from the origin's foot, and adds ∫ pole (Ψ(r) − Ψ(height)) / ρ² + plain Ψ(r) dt,
    with Ψ′ = r f and ρ measured from the foot.
    """

    height: Floats
    offset: Floats
    start: Floats
    end: Floats
    length: Floats
    pole: Floats
    plain: Floats

    def take(self, rows: Ints) -> "_Polygons":
        return _Polygons(*(getattr(self, part.name)[..., rows] for part in fields(self)))


def _polygons(shape: _Polygons, foot: Floats, job: Job) -> Result:
    """Of `foot` (e, m), some entry is negative where the origin's foot lies outside the polygon."""
    kernel, profile, height = job.kernel, job.profile, np.abs(shape.height)
    primitive, second = kernel.primitives, len(kernel.grid.widths)
    edges = Lines(np.hypot(height, shape.offset), shape.start, shape.end, shape.length)

    def both(r: Floats) -> Result:
        panel, x = kernel.grid.locate(r)
        return primitive.at(panel, x), primitive.at(panel + second, x)

    # Ψ is fixed up to a constant: take the smaller. If the foot lies outside, Ψ(height) adds up to nothing
    # around the polygon, and in a tail it must go, or it would swamp the rest.
    (head, tail), (near_head, near_tail) = both(height), np.abs(both(edges.nearest().min(axis=0)))
    local = (foot.min(axis=0) < 0) & (4 * near_tail < np.abs(tail)) & (near_tail < near_head)
    # The plain terms see Ψ all along the edges, not only near the foot.
    rival = 2 * both(edges.nearest().max(axis=0))[0] if shape.plain.any() else head
    from_tail = local | (np.abs(tail) < np.abs(rival))
    base = np.where(local, 0, np.where(from_tail, tail, head * (height > 0)))

    pole, plain = shape.pole * job.weight, shape.plain * job.weight
    k, polygon = np.nonzero((pole != 0) | (plain != 0))
    pole, plain, square = pole[k, polygon], plain[k, polygon], shape.offset[k, polygon] ** 2 + 1e-300
    base, table, height = base[polygon], from_tail[polygon] * second, height[polygon]
    lines = Lines(*(x[k, polygon] for x in (edges.distance, edges.start, edges.end, edges.length)))
    # Close to the foot the difference of Ψ cancels; there it is the mean of f over r², unless f has a break.
    gap = np.concatenate([profile.breaks, [np.inf]])[np.searchsorted(profile.breaks, height)] ** 2 - height**2
    close = np.where(local[polygon], 0, np.minimum(1e-3 * height**2, gap))
    has_plain = plain.any()

    def integrand(rows: Ints, t: Floats, r: Floats) -> Result:
        panel, x = kernel.grid.locate(r)
        psi = primitive.at(panel + table[rows], x)
        rho = t * t + square[rows]
        rise, size = psi - base[rows], np.abs(psi) + np.abs(base[rows])
        near = np.flatnonzero(square[rows] < close[rows])
        q, p = np.nonzero(
            (rho[:, near] < close[rows[near]]) & (np.abs(rise[:, near]) <= 1e-3 * size[:, near])
        )
        if len(p := near[p]):
            mean = kernel(np.sqrt(height[rows[p]] ** 2 + gauss(2)[0][:, None] * rho[q, p])).sum(axis=0) / 4
            rise[q, p], size[q, p] = mean * rho[q, p], np.abs(mean) * rho[q, p]
        weight = pole[rows] / rho
        rise *= weight
        size *= np.abs(weight)
        if has_plain:
            psi *= plain[rows]
            rise, size = rise + psi, size + np.abs(psi)
        return rise, size * ROUNDING

    return along(integrand, lines, profile, job.row[polygon], job.atol)


def _triangles(corners: Floats, like: Floats, direction: Floats | None = None) -> _Polygons:
    """Triangles (3, 3, m), translates of `like`; `plain` is for the weight direction · (point − foot)."""
    edges = like[:, LAST] - like[:, NEXT]
    moment, start, end, length = line_coordinates(corners[:, NEXT], corners[:, LAST], edges)
    normal = cross(edges[:, 1], edges[:, 2])
    area = norm(normal)
    normal /= area
    offset, plain = dot(moment, normal[:, None]), np.zeros_like(length)
    if direction is not None:
        plain = dot(edges, cross(normal, direction)[:, None]) / length / area
    height = dot(normal, pick(corners, dot(corners, corners).argmin(axis=0)))
    return _Polygons(height, offset, start, end, length, offset / area, plain)


def point_triangle(corners: Floats, job: Job) -> Result:
    """A point against a triangle, whose corners less the point are (3, 3, m)."""
    shape = _triangles(corners, corners)
    return _polygons(shape, shape.offset, job)


def segment_segment(differences: Floats, job: Job, limit: Floats) -> Result:
    """Two segments (n, 2, 2, m): a cone from the apex to each side, unless those cancel past `limit`."""
    alpha, beta, foot = apex(differences)
    weights = np.vstack([alpha, beta])
    fits = np.abs(weights).sum(axis=0) <= limit
    rows, rest = np.flatnonzero(fits), np.flatnonzero(~fits)
    flat, weights = (differences - foot[:, None, None])[..., rows], weights[:, rows]
    first, second = flat[:, [1, 0, 0, 0], [0, 0, 1, 0]], flat[:, [1, 0, 1, 1], [1, 1, 1, 0]]
    moment, start, end, length = line_coordinates(first, second, second - first)
    shape = _Polygons(
        norm(foot)[rows], norm(moment), start, end, length, weights / length, np.zeros_like(length)
    )
    value, error = _polygons(shape, weights, _part(job, rows))
    if rest.size:
        more, more_error = _segment_by_segment(differences[..., rest], _part(job, rest))
        value, error = value + more, error + more_error
    return value, error


def _part(job: Job, rows: Ints) -> Job:
    return Job(job.profile, job.kernel, job.row[rows], job.weight[rows], job.atol / 2)


def _segment_by_segment(differences: Floats, job: Job) -> Result:
    differences = _from_nearer_end(differences, differences)
    edge = np.diff(differences[:, 0], axis=1)
    moment, start, end, length = line_coordinates(differences[:, :, 0], differences[:, :, 1], edge)

    def inner(rows: Ints, t: Floats, atol: Floats) -> Result:
        way, first, last = (_between(x[..., rows], t) for x in (moment, start, end))
        lines = Lines(norm(way), first, last, length[0, rows])
        weight = job.weight[rows] / lines.length
        return along(
            lambda k, _, r: (job.kernel(r) * weight[k], None), lines, job.profile, np.arange(len(t)), atol
        )

    return _sweep(inner, [differences[:, :, 0], differences[:, :, 1], moment], job)


def segment_triangle(
    differences: Floats, job: Job, levels: Floats | None = None, slope: Floats | None = None
) -> Result:
    """A segment swept past a triangle (3, 2, 3, m). It divides by no angle, so it holds for parallel ones.

    The optional weight is linear: `levels` (2, m) at the segment's ends, plus slope · (point − foot).
    """
    levels = (
        np.ones((2, len(job.row))) if levels is None else _from_nearer_end(differences, levels[:, None])[:, 0]
    )
    differences = _from_nearer_end(differences, differences)
    first, last = (_triangles(differences[:, k], differences[:, 0], slope) for k in range(2))

    def inner(rows: Ints, t: Floats, atol: Floats) -> Result:
        a, b = first.take(rows), last.take(rows)
        height, offset, start, end, pole = (
            getattr(a, name) * (1 - t) + getattr(b, name) * t
            for name in ("height", "offset", "start", "end", "pole")
        )
        shape = _Polygons(height, offset, start, end, a.length, pole * _between(levels[:, rows], t), a.plain)
        each = Job(job.profile, job.kernel, np.arange(len(t)), job.weight[rows], atol)
        return _polygons(shape, offset, each)

    heights = np.array([first.height, last.height])
    lines = [np.array([heights, [first.offset[k], last.offset[k]]]) for k in range(3)]
    return _sweep(inner, [*(differences[:, :, k] for k in range(3)), *lines, heights[None]], job)


def _from_nearer_end(differences: Floats, ends: Floats) -> Floats:
    """Values (…, 2, k, m) at a sweep's ends, with the nearer end first: floats are dense only near t = 0.

    That end's edges then serve for both, or their rounding would turn the swept simplex.
    """
    gaps = dot(differences, differences).min(axis=1)
    return np.where(gaps[0] <= gaps[1], ends, np.flip(ends, axis=-3))


def _between(ends: Floats, t: Floats) -> Floats:
    return np.asarray(ends[..., 0, :] * (1 - t) + ends[..., 1, :] * t)


def _sweep(inner: Callable[[Ints, Floats, Floats], Result], features: list[Floats], job: Job) -> Result:
    """Integrate `inner` over t in [0, 1]. A feature (c, 2, m) is each end's way to a vertex, line or plane.

    The integrand is smooth except where a feature comes close or crosses one of the law's breaks. Panels
    are graded towards those places, so that no law is too narrow to be seen.
    """
    m, cuts = len(job.row), []
    for feature in features:
        start, move = feature[:, 0], feature[:, 1] - feature[:, 0]
        speed = np.where(dot(move, move) > 1e-280, norm(move), np.nan)
        best = -dot(start, move) / speed**2
        miss = norm(start + best * move)
        for radius in job.profile.breaks:
            chord = np.sqrt(np.where(radius > miss, radius**2 - miss**2, np.nan)) / speed
            cuts += [best - chord, best + chord]
        best = np.clip(best, 0, 1)
        miss = norm(start + best * move) / speed
        cuts.append(np.where(miss < 0.05, best, np.nan))
        width = 4 * np.maximum(miss, job.profile.median / speed)
        while (width < 0.25).any():
            width = np.where(width < 0.25, np.maximum(width, EPS), np.nan)
            cuts += [best - width, best + width]
            width = width * 16
    # Features that meet give the same cut but for rounding.
    rounded = np.round(np.transpose(cuts) * 2.0**46) / 2.0**46
    each = job.atol[job.row] / np.bincount(job.row)[job.row] / 4

    def outer(rows: Ints, nodes: Floats) -> Result:
        every = np.broadcast_to(rows, nodes[0].shape).ravel()
        value, error = inner(every, nodes[0].ravel(), each[every])
        return value.reshape(nodes[0].shape), error.reshape(nodes[0].shape)

    return integrate(
        outer,
        *panels(np.zeros(m), np.ones(m), rounded),
        job.row,
        job.atol,
        rough=not job.profile.name,
        budget=400,
    )
