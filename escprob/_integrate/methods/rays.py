"""Escape from the standard cells under a centred law, along the rays of their generated cones.

A cell's overlap with itself, its covariogram, is one polynomial on each of a few cones from the zero step. At
the step s w, for w on a cone's base, the stay probability is Σ P_j(s) q_j(w). Integrating along the rays
leaves Σ q_j(w) F_j(|w|) per unit solid angle on the base. In 3D the divergence theorem turns that into
integrals along the base's edges. Bases come in opposite pairs, of which only one is computed. See
docs/method.md.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..._base import EPS, ROUNDING, Bools, Floats, Ints, Result
from ..._geometry import transform
from ..._laws import SPHERE
from ..kernels.components import cross, dot, norm
from ..kernels.cones import Cones, base_simplices, cones_of
from ..kernels.lines import Lines, along, line_coordinates
from ..kernels.profiles import Profile
from ..rules.adaptive import integrate
from .problem import Problem, Tolerance

# The length of a cell's longest edge to the power n, over its determinant, above which it is mapped in
# double-double arithmetic. Below it, plain rounding costs at most three digits.
_SLIVER = 1e3


def along_rays(problem: Problem, tolerance: Tolerance) -> Result:
    """Stay or escape for cells of one kind: a table's value in 1D, and integrals along edges above that."""
    integral = {1: _ends, 2: _base_segments, 3: _edges}[problem.source.dimension]
    return _in_own_frames(integral, problem, tolerance)


def over_bases(problem: Problem, tolerance: Tolerance) -> Result:
    """The same in 3D, over the bases themselves. It is for slivers, where the edge integrals cancel."""
    return _in_own_frames(_swept_bases, problem, tolerance)


def _in_own_frames(integral: Callable[..., Result], problem: Problem, tolerance: Tolerance) -> Result:
    """Run `integral` on the cells' frames in the law's units, and add the error of mapping them."""
    law, cones = problem.profile_law[problem.i], cones_of(problem.source.kind_of(problem.i[0]))
    frames, _, frame_error = mapped_frames(problem.source.frames(problem.i), law.whitening())
    rtol, atol = tolerance.rtol / 2, float(tolerance.atol.min()) / 2  # the other half is for rounding
    value, error = integral(cones, frames, law.profile, problem.escape, rtol, atol)
    return value, error + frame_error * np.abs(value)


def _ends(cones: Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float) -> Result:
    """In 1D the bases are two points, so the probability is F at the segment's length."""
    value = profile.ray(cones.rates[0], escape).mean(np.abs(frames[0, 0]))
    return value, ROUNDING * value


def _base_segments(
    cones: Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float
) -> Result:
    """In 2D each base is one segment."""
    corners = np.array([cones.corners[w] for w in cones.half])[..., None].repeat(frames.shape[2], axis=-1)
    return _rays(cones, cones.half, frames, corners[:, 0], corners[:, 1], profile, escape, rtol, atol)


def mapped_frames(points: Floats, whitening: Floats) -> tuple[Floats, Floats, Floats]:
    """The mapped edges (component, edge, cell), the axes (cell, n, n) as columns, and their relative error.

    A sliver is turned onto its principal axes in double-double arithmetic, so that its thickness is a
    coordinate of its own and is not lost in the rounding of its length.
    """
    corners = np.ascontiguousarray(points.T)
    frames = dot(np.ascontiguousarray(whitening.T)[:, :, None], (corners[:, 1:] - corners[:, :1])[:, None])
    axes = np.broadcast_to(np.eye(len(frames)), whitening.shape)
    if len(frames) == 1:
        return frames, axes, np.full(len(points), EPS)
    thinness = 1 / (np.abs(_determinant(frames / norm(frames).max(axis=0))) + 1e-300)
    if (rows := np.flatnonzero(thinness > _SLIVER)).size:
        turn = np.linalg.svd(frames[..., rows].transpose(2, 0, 1))[0]
        turn[:, :, 0] *= np.sign(np.linalg.det(turn))[:, None]  # the frame stays right-handed
        frames[..., rows] = transform(points[rows, 1:], points[rows, 0], whitening[rows].mT @ turn).T
        axes = axes.copy()
        axes[rows] = turn
    return frames, axes, 4 * EPS * np.minimum(thinness, _SLIVER)


def _place(frames: Floats, local: Floats) -> Floats:
    """Points (k, n) in local coordinates, in every cell: (n, k, m)."""
    return local @ frames


def _rays(
    cones: Cones,
    bases: list[int],
    frames: Floats,
    start: Floats,
    end: Floats,
    profile: Profile,
    escape: bool,
    rtol: float,
    atol: float,
) -> Result:
    """Integrate over the rays to segments (k, n, m) in local coordinates, one on each of k bases.

    In 2D the result is the probability. In 3D it is the probability in a thin fan from `start`, per unit
    local volume of the cone. A fan widens along the segment, so the position on it is a further weight.
    """
    n, _, m = frames.shape
    moment, *positions = line_coordinates(
        *(np.einsum("ijm,kjm->ikm", frames, x).reshape(n, -1) for x in (start, end, end - start))
    )
    lines = Lines(norm(moment), *positions)
    origin, direction = (np.insert(x, 0, c, axis=1) for x, c in ((start, 1), (end - start, 0)))
    pairs = ((origin, origin), (2 * origin, direction), (direction, direction))[: cones.degree + 1]
    weights = [
        np.einsum("kam,kjab,kbm->jkm", x, cones.forms[bases], y).reshape(len(cones.rates), -1)
        for x, y in pairs
    ]
    factor = np.tile(2 * np.abs(_determinant(frames)) / SPHERE[n], len(bases)) / lines.length
    if n == 2:
        factor *= cross(start.swapaxes(0, 1), end.swapaxes(0, 1)).ravel()
    kernels = [profile.ray(rates, escape).per_volume for rates in cones.rates]
    polynomials = np.array([*weights[::-1], *[0 * weights[0]] * (n == 3)]) * factor  # highest power first

    def integrand(rows: Ints, t: Floats, r: Floats) -> tuple[Floats, None]:
        place = kernels[0].grid.locate(r)
        s = (t - lines.start[rows]) / lines.length[rows] if len(polynomials) > 1 else t
        terms = [kernel.at(*place) for kernel in kernels]
        for term, polynomial in zip(terms, polynomials.take(rows, axis=-1).swapaxes(0, 1), strict=True):
            term *= functools.reduce(lambda q, c: q * s + c, polynomial)
        return sum(terms[1:], terms[0]), None

    return along(integrand, lines, profile, np.tile(np.arange(m), len(bases)), np.full(m, atol), rtol)


def _determinant(frames: Floats) -> Floats:
    """The determinants (m,) of frames (component, edge, cell) in 2D or 3D."""
    area = cross(frames[:, 0], frames[:, 1])
    return area[0] if len(frames) == 2 else dot(area, frames[:, 2])


def _swept_bases(
    cones: Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float
) -> Result:
    """Sweep each base's triangles by segments that fan out from the sharpest corner."""
    m = frames.shape[2]
    triangles, bases = base_simplices(cones.kind)
    triangles, bases = triangles[np.isin(bases, cones.half)], bases[np.isin(bases, cones.half)]

    def swept(base: int, corners: Floats) -> Floats:
        lengths = norm(_place(frames, corners[[1, 2, 0]] - corners[[2, 0, 1]]))
        ends = np.array([corners[(lengths.argmin(axis=0) + k) % 3].T for k in range(3)])
        volume, cells = abs(np.linalg.det(corners)), np.arange(m)

        def fan(rows: Ints, nodes: Floats) -> Result:
            every = np.broadcast_to(rows, nodes[0].shape).ravel()
            start, first, last = ends[..., every]
            end = first + nodes[0].ravel() * (last - first)
            found = _rays(
                cones, [base], frames[..., every], start[None], end[None], profile, escape, rtol / 8, 0
            )
            return volume * found[0].reshape(nodes[0].shape), volume * found[1].reshape(nodes[0].shape)

        allowed = np.full(m, atol / len(bases))
        return np.array(integrate(fan, cells, np.zeros(m), np.ones(m), cells, allowed, rtol, rough=True))

    value, error = np.sum(list(map(swept, bases, triangles)), axis=0)
    return value, error


def _edges(cones: Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float) -> Result:
    """The 3D probability by edge integrals. They compute the smaller of escape and stay."""
    inverse = cross(frames.take([1, 2, 0], axis=1), frames.take([2, 0, 1], axis=1))  # the cofactors
    inverse /= dot(inverse[:, 0], frames[:, 0])  # the transposed inverse
    normals = cones.covectors @ inverse  # (3, w, m), of length 1 / height
    narrow: Bools = profile.median * norm(normals).max(axis=0) < 1
    value, error = np.empty(len(narrow)), np.empty(len(narrow))
    for side in (True, False):
        if (rows := np.flatnonzero(narrow == side)).size:
            tolerances = (rtol, atol) if side == escape else (0.0, max(atol, rtol / 4))
            some = [x.take(rows, axis=-1) for x in (frames, inverse, normals)]
            found, found_error = _edge_integrals(cones, some[0], some[1], some[2], profile, side, *tolerances)
            value[rows] = found if side == escape else 1 - found
            error[rows] = found_error + EPS * (side != escape)
    return value, error


def _edge_integrals(
    cones: Cones,
    frames: Floats,
    inverse: Floats,
    normals: Floats,
    profile: Profile,
    escape: bool,
    rtol: float,
    atol: float,
) -> Result:
    """Escape or stay in 3D, along one edge of each opposite pair, for the two bases that meet there.

    With ρ measured in the base from the origin's foot, and f = F / r³, each base has

    ∫ f = ∮ a (Ψ(r) − Ψ(h)) / ρ²,    ∫ ρ_i f = ∮ ν_i Ψ,    ∫ ρ_i ρ_k f = ∮ ρ_i ν_k Ψ − δ_ik ∫ Ψ,

    where h is the base's height, ν an edge's outward normal and a its distance from the foot.
    """
    m, count = frames.shape[2], cones.sides.shape[1]
    edge = _place(frames, cones.ends[1] - cones.ends[0])
    moment, start, end, length = line_coordinates(
        _place(frames, cones.ends[0]), _place(frames, cones.ends[1]), edge
    )
    heights = 1 / norm(normals)
    normal = (normals * heights)[:, cones.sides]  # (3, 2, e, m)
    turn = np.array([1, -1])[:, None, None]
    a, h = dot(moment[:, None], normal) * turn, heights[cones.sides]
    lines = Lines(np.sqrt(h[0] ** 2 + a[0] ** 2).ravel(), start.ravel(), end.ravel(), length.ravel())

    # Each kernel K has an integrand Σ_sides pole (K(r) − K(h)) / ρ² + (level + slope t) K(r).
    forms, weight = cones.forms[cones.sides], h * (2 / SPHERE[3])
    rays = [profile.ray(rates, escape) for rates in cones.rates]
    kernels = [ray.first for ray in rays]
    if cones.degree:
        tangent = edge / length
        outward = cross(tangent[:, None], normal) * turn
        foot, across, ahead = (
            np.insert(np.einsum("jim,jsem->isem", inverse, x), 0, c, axis=0)
            for x, c in ((normal * h, 1), (outward, 0), (np.broadcast_to(tangent[:, None], normal.shape), 0))
        )

        def form(x: Floats, y: Floats) -> Floats:
            image = forms.transpose(2, 0, 1, 3, 4) @ y.transpose(1, 2, 0, 3)
            return np.asarray(weight * np.einsum("asem,jseam->jsem", x, image))

        bend = form(across, across)
        level = (2 * form(foot, across) + a * bend).sum(axis=1).reshape(len(rays), -1)
        slope = form(ahead, across).sum(axis=1).reshape(len(rays), -1)
        curved = np.flatnonzero(cones.forms[:, :, 1:, 1:].any(axis=(0, 2, 3)))
        poles = a * np.concatenate([form(foot, foot), -(bend + form(ahead, ahead))[curved]])
        kernels += [rays[j].second for j in curved]
    else:
        poles = a * weight * forms[..., 0, 0].transpose(2, 0, 1)[..., None]
    grid = kernels[0].grid
    at_foot = np.array([kernel(heights)[cones.sides] for kernel in kernels])
    constants = (poles * at_foot).sum(axis=0).reshape(2, -1)
    rounding_errors = 2 * ROUNDING * np.abs(poles * at_foot).sum(axis=0).reshape(2, -1)
    poles, squares = poles.reshape(len(kernels), 2, -1), (a * a + 1e-300).reshape(2, -1)

    def integrand(rows: Ints, t: Floats, r: Floats) -> tuple[Floats, Floats]:
        place, square = grid.locate(r), t * t
        near, far = 1 / (square + squares[0, rows]), 1 / (square + squares[1, rows])
        values = near * -constants[0, rows] - far * constants[1, rows]
        errors = near * rounding_errors[0, rows] + far * rounding_errors[1, rows]
        for k, kernel in enumerate(kernels):
            part = near * poles[k, 0, rows] + far * poles[k, 1, rows]
            if cones.degree and k < len(rays):
                part += level[k, rows] + slope[k, rows] * t
            part *= kernel.at(*place)
            values += part
            if cones.degree:
                errors += ROUNDING * np.abs(part)
        return values, errors

    return along(integrand, lines, profile, np.arange(m * count) % m, np.full(m, atol), rtol)
