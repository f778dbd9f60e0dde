"""Escape from the five standard cells under an isotropic law, from their generated regions.

Each region is a cone from the origin to a wall, and on it the stay probability at s w, for w on the wall,
is Σ P_j(s) q_j(w). Integrating along rays leaves Σ q_j(w) F_j(|w|) per unit solid angle on the wall, and in
3D the divergence theorem takes that to the wall's edges. Walls come in opposite pairs; one of each is used.
"""

import functools
from dataclasses import dataclass

import numpy as np

from .._blocks import EPS, Bools, Floats, Ints
from .._compensated import transform
from .lines import Lines, along, cross, dot, norm, sides
from .profiles import SPHERE, Profile, built_in
from .quadrature import ROUNDING, Result, integrate


@dataclass(frozen=True)
class _Cones:
    """A cell's w walls in local coordinates, for j terms."""

    kind: str
    rates: tuple[tuple[float, ...], ...]  # P_j, as `Profile.ray` takes it
    corners: list[Floats]  # each wall's, counter-clockwise from outside
    covectors: Floats  # (w, n): the product with a point of the wall is 1
    forms: Floats  # (w, j, n + 1, n + 1): q_j as a symmetric form in (1, point)
    half: list[int]  # one wall of each opposite pair
    ends: Floats  # (2, e, 3): in 3D, one edge of each opposite pair
    sides: Ints  # (2, e): the wall that runs along the edge, and the wall that runs against it

    @functools.cached_property
    def degree(self) -> int:
        return 2 if self.forms[:, :, 1:, 1:].any() else int(self.forms[:, :, 1:].any())


@functools.cache
def _cones(kind: str) -> _Cones:
    from ..generated._cones import CONES

    rates, walls = CONES[kind]
    corners = [np.array(wall, dtype=float) for wall, _ in walls]
    n = corners[0].shape[1]
    covectors = np.array([np.linalg.solve(wall[:n], np.ones(n)) for wall in corners])

    def leads(points: Floats) -> bool:
        return bool(tuple(points.sum(axis=0)) > (0,) * n)

    runs = {
        (a, b): w for w, (wall, _) in enumerate(walls) for a, b in zip(wall, wall[1:] + wall[:1], strict=True)
    }
    edges = [(a, b) for a, b in runs if n == 3 and a < b and leads(np.array([a, b]))]
    return _Cones(
        kind,
        rates,
        corners,
        covectors,
        np.array([forms for _, forms in walls], dtype=float),
        [w for w, wall in enumerate(corners) if leads(wall)],
        np.array(edges, dtype=float).reshape(-1, 2, 3).swapaxes(0, 1),
        np.array([[runs[a, b] for a, b in edges], [runs[b, a] for a, b in edges]], dtype=np.intp),
    )


def wall_simplices(kind: str) -> tuple[Floats, Ints]:
    """All the walls, cut into simplices (k, n, n) in local coordinates, and the number of each one's wall."""
    corners = _cones(kind).corners
    n = corners[0].shape[1]
    fans = [(w, k) for w, wall in enumerate(corners) for k in range(1, max(2, len(wall) - 1))]
    return np.array([[corners[w][0], *corners[w][k : k + n - 1]] for w, k in fans]), np.array(fans)[:, 0]


def along_flight(kind: str, walls: Ints, steps: Floats, escape: bool) -> Floats:
    """The probability after an exponential multiple of local steps (n, p, q) in the cones of `walls` (p,)."""
    cones = _cones(kind)
    share = np.maximum(dot(cones.covectors[walls].T[:, :, None], steps), 1e-50)
    point = [1, *steps / share]
    forms = cones.forms[walls].transpose(1, 2, 3, 0)[..., None]
    total = np.zeros_like(share)
    for rates, form in zip(cones.rates, forms, strict=True):
        weight = sum(
            form[a, b] * point[a] * point[b] for a, b in zip(*np.nonzero(form.any(axis=(2, 3))), strict=True)
        )
        total += weight * built_in("flight", len(steps)).ray(rates, escape).mean(1 / share)
    return total


def escape_or_stay(
    kind: str, points: Floats, whitening: Floats, profile: Profile, escape: bool, rtol: float, atol: float
) -> Result:
    """The probabilities for m cells of one kind, by their first n + 1 points, under maps (m, n, n)."""
    cones, (m, _, n) = _cones(kind), points.shape
    frames, blur = _frames(points[:, : n + 1], whitening)
    if n == 1:
        value = profile.ray(cones.rates[0], escape).mean(np.abs(frames[0, 0]))
        error = ROUNDING * value
    elif n == 2:
        corners = np.array([cones.corners[w] for w in cones.half])[..., None].repeat(m, axis=-1)
        value, error = _rays(
            cones, cones.half, frames, corners[:, 0], corners[:, 1], profile, escape, rtol / 2, atol / 2
        )
    else:
        value, error = _edges(cones, frames, profile, escape, rtol / 2, atol / 2)
        # On needles and other slivers the edges cancel. The walls themselves never do.
        if (rows := np.flatnonzero(error > np.maximum(atol, rtol * value))).size:
            value[rows], error[rows] = _walls(cones, frames[..., rows], profile, escape, rtol / 2, atol / 2)
    return value, error + blur * np.abs(value)


def _frames(points: Floats, whitening: Floats) -> tuple[Floats, Floats]:
    """The mapped edges (component, edge, cell), and the relative error that their rounding may cause.

    A sliver is turned onto its principal axes in double-double arithmetic, so that its thickness is a
    coordinate of its own and does not drown in the rounding of its length.
    """
    corners = np.ascontiguousarray(points.T)
    frames = dot(np.ascontiguousarray(whitening.T)[:, :, None], (corners[:, 1:] - corners[:, :1])[:, None])
    if len(frames) == 1:
        return frames, np.full(len(points), EPS)
    thinness = 1 / (np.abs(_determinant(frames / norm(frames).max(axis=0))) + 1e-300)
    if (rows := np.flatnonzero(thinness > 1e3)).size:
        turn = np.linalg.svd(frames[..., rows].transpose(2, 0, 1))[0]
        turn[:, :, 0] *= np.sign(np.linalg.det(turn))[:, None]  # the frame stays right-handed
        frames[..., rows] = transform(points[rows, 1:], points[rows, 0], whitening[rows].mT @ turn).T
    return frames, 4 * EPS * np.minimum(thinness, 1e3)


def _place(frames: Floats, local: Floats) -> Floats:
    """Points (k, n) in local coordinates, in every cell: (n, k, m)."""
    return local @ frames


def _rays(
    cones: _Cones,
    walls: list[int],
    frames: Floats,
    start: Floats,
    end: Floats,
    profile: Profile,
    escape: bool,
    rtol: float,
    atol: float,
) -> Result:
    """Integrate over the rays to segments (k, n, m) in local coordinates, one on each of k walls.

    In 2D that is the probability. In 3D it is, per unit local volume of the cone, the part in a thin fan
    from `start`; so the position along the segment is a weight there.
    """
    n, _, m = frames.shape
    moment, *positions = sides(
        *(np.einsum("ijm,kjm->ikm", frames, x).reshape(n, -1) for x in (start, end, end - start))
    )
    lines = Lines(norm(moment), *positions)
    origin, direction = (np.insert(x, 0, c, axis=1) for x, c in ((start, 1), (end - start, 0)))
    pairs = ((origin, origin), (2 * origin, direction), (direction, direction))[: cones.degree + 1]
    weights = [
        np.einsum("kam,kjab,kbm->jkm", x, cones.forms[walls], y).reshape(len(cones.rates), -1)
        for x, y in pairs
    ]
    factor = np.tile(2 * np.abs(_determinant(frames)) / SPHERE[n], len(walls)) / lines.length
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

    return along(integrand, lines, profile, np.tile(np.arange(m), len(walls)), np.full(m, atol), rtol)


def _determinant(frames: Floats) -> Floats:
    area = cross(frames[:, 0], frames[:, 1])
    return area[0] if len(frames) == 2 else dot(area, frames[:, 2])


def _walls(cones: _Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float) -> Result:
    """Sweep each wall's triangles by segments that fan out from the sharpest corner."""
    m = frames.shape[2]
    triangles, walls = wall_simplices(cones.kind)
    triangles, walls = triangles[np.isin(walls, cones.half)], walls[np.isin(walls, cones.half)]

    def swept(wall: int, corners: Floats) -> Floats:
        lengths = norm(_place(frames, corners[[1, 2, 0]] - corners[[2, 0, 1]]))
        ends = np.array([corners[(lengths.argmin(axis=0) + k) % 3].T for k in range(3)])
        volume, cells = abs(np.linalg.det(corners)), np.arange(m)

        def fan(rows: Ints, nodes: Floats) -> Result:
            every = np.broadcast_to(rows, nodes[0].shape).ravel()
            start, first, last = ends[..., every]
            end = first + nodes[0].ravel() * (last - first)
            found = _rays(
                cones, [wall], frames[..., every], start[None], end[None], profile, escape, rtol / 8, 0
            )
            return volume * found[0].reshape(nodes[0].shape), volume * found[1].reshape(nodes[0].shape)

        return np.array(
            integrate(
                fan, cells, np.zeros(m), np.ones(m), cells, np.full(m, atol / len(walls)), rtol, rough=True
            )
        )

    value, error = np.sum(list(map(swept, walls, triangles)), axis=0)
    return value, error


def _edges(cones: _Cones, frames: Floats, profile: Profile, escape: bool, rtol: float, atol: float) -> Result:
    """The 3D probability by edge integrals, of whichever of escape and stay is the smaller."""
    inverse = cross(frames.take([1, 2, 0], axis=1), frames.take([2, 0, 1], axis=1))
    inverse /= dot(inverse[:, 0], frames[:, 0])  # transposed
    normals = cones.covectors @ inverse  # (3, w, m), of length 1 / height
    narrow: Bools = profile.median * norm(normals).max(axis=0) < 1
    value, error = np.empty(len(narrow)), np.empty(len(narrow))
    for side in (True, False):
        if (rows := np.flatnonzero(narrow == side)).size:
            tolerances = (rtol, atol) if side == escape else (0.0, max(atol, rtol / 4))
            some = [x.take(rows, axis=-1) for x in (frames, inverse, normals)]
            found, doubt = _edge_integrals(cones, some[0], some[1], some[2], profile, side, *tolerances)
            value[rows], error[rows] = (found, doubt) if side == escape else (1 - found, doubt + EPS)
    return value, error


def _edge_integrals(
    cones: _Cones,
    frames: Floats,
    inverse: Floats,
    normals: Floats,
    profile: Profile,
    escape: bool,
    rtol: float,
    atol: float,
) -> Result:
    """With ρ measured in the wall from the origin's foot, and f = F / r³, each wall has

    ∫ f = ∮ a (Ψ(r) − Ψ(h)) / ρ²,    ∫ ρ_i f = ∮ ν_i Ψ,    ∫ ρ_i ρ_k f = ∮ ρ_i ν_k Ψ − δ_ik ∫ Ψ,

    where h is the wall's height, ν an edge's outward normal and a its distance from the foot.
    """
    m, count = frames.shape[2], cones.sides.shape[1]
    edge = _place(frames, cones.ends[1] - cones.ends[0])
    moment, start, end, length = sides(_place(frames, cones.ends[0]), _place(frames, cones.ends[1]), edge)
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
    noises = 2 * ROUNDING * np.abs(poles * at_foot).sum(axis=0).reshape(2, -1)
    poles, squares = poles.reshape(len(kernels), 2, -1), (a * a + 1e-300).reshape(2, -1)

    def integrand(rows: Ints, t: Floats, r: Floats) -> tuple[Floats, Floats]:
        place, square = grid.locate(r), t * t
        near, far = 1 / (square + squares[0, rows]), 1 / (square + squares[1, rows])
        values = near * -constants[0, rows] - far * constants[1, rows]
        errors = near * noises[0, rows] + far * noises[1, rows]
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
