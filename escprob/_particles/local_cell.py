"""What Monte Carlo needs of a cell: a point-in-cell test, and starting points."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import ROUNDING, Bools, Floats, InputError, Ints, read_floats
from .._geometry import PAPER_KINDS, SIMPLICES, Block, magnitudes, tiling, whitening

PARTICLES_AT_ONCE = 2**14  # so that a batch's arrays stay in the CPU's cache
_RAY_DIRECTION = np.array([0.2718281828, 0.1414213562, 1])  # generic: parallel to no facet of a regular cell
_MAX_TOLERANCE = 1e-9  # in local coordinates, of a point that counts as on the boundary
_MAX_BOX_RATIO = 20  # rejection sampling is used while the bounding box is at most this many cell volumes

# After `_TRIAL_DRAWS`, a user's sampler is refused if its acceptance rate is below `_MIN_ACCEPTANCE` and the
# whole job would need more than `_MAX_DRAWS`.
_TRIAL_DRAWS = 2 * 10**6
_MIN_ACCEPTANCE = 1e-3
_MAX_DRAWS = 10**10

Start = Callable[[int, "np.random.Generator"], ArrayLike]


class LocalCell:
    """A closed cell in local coordinates u, of shape (n, m), with x = origin + frame @ u.

    Local coordinates keep small steps from being rounded away far from the origin, and make slivers well
    shaped. One of the paper's cells becomes the unit simplex or cube. Any other is `general`: it is whitened,
    and tested by ray casting.
    """

    def __init__(self, block: Block) -> None:
        self.block, self.n, self.origin = block, block.dimension, block.points[0, 0, :, None]
        offsets = block.points[0].T - self.origin
        self.general = block.kind not in PAPER_KINDS
        if self.general:
            self.inverse = whitening(block.points)[0].T
            # Rays are cast along the last axis. This shear turns that into a generic direction.
            self.inverse[:-1] -= _RAY_DIRECTION[-self.n : -1, None] * self.inverse[-1]
            self.frame = np.linalg.inv(self.inverse)
        else:
            self.frame = offsets[:, 1 : self.n + 1]
            self.inverse = np.linalg.inv(self.frame)
        self.corners = self.inverse @ offsets
        self.tolerance = min(
            _MAX_TOLERANCE, ROUNDING * (np.abs(self.inverse) @ magnitudes(block.points[0])).max()
        )
        if self.general:
            facets = self.corners.T[block.facets]
            # A facet's solver gives a point's coordinates along the facet's edges and along the ray.
            rays = np.broadcast_to(np.eye(self.n)[-1], facets[:, :1].shape)
            axes = np.concatenate([facets[:, 1:] - facets[:, :1], rays], axis=1)
            seen = np.linalg.det(axes) != 0
            self.facets, self.solvers = facets[seen], np.linalg.inv(axes[seen]).transpose(0, 2, 1)

    def contains(self, u: Floats) -> Bools:
        if self.general:
            return self._encloses(u)
        top = u.sum(axis=0) if self.block.kind == SIMPLICES[self.n] else u.max(axis=0)
        return np.asarray((u.min(axis=0) >= -self.tolerance) & (top <= 1 + self.tolerance))

    def _encloses(self, u: Floats) -> Bools:
        """Ray casting: a point is inside if its ray crosses the boundary an odd number of times.

        The points are sorted along the first axis, so that each facet tests only those within its range.
        """
        order = np.argsort(u[0])
        u = u[:, order]
        firsts = np.searchsorted(u[0], self.facets[:, :, 0].min(axis=1) - self.tolerance)
        lasts = np.searchsorted(u[0], self.facets[:, :, 0].max(axis=1) + self.tolerance, side="right")
        odd, on, inside = np.zeros((3, len(order)), dtype=bool)
        for facet, solver, first, last in zip(self.facets, self.solvers, firsts, lasts, strict=True):
            solved = solver @ (u[:, first:last] - facet[0, :, None])
            weights, height = solved[:-1], solved[-1]
            margin = np.minimum(weights.min(axis=0), 1 - weights.sum(axis=0))
            odd[first:last] ^= (margin > 0) & (height < 0)
            on[first:last] |= (margin >= -self.tolerance) & (np.abs(height) <= self.tolerance)
        inside[order] = odd | on
        return inside

    def uniform(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Endless batches of at most `count` uniform points."""
        if self.block.kind == SIMPLICES[self.n]:
            return (_in_unit_simplex(self.n, size, rng) for size in repeat(count))
        if not self.general:
            return map(rng.random, repeat((self.n, count)))
        low, sides = self.corners.min(axis=1, keepdims=True), np.ptp(self.corners, axis=1, keepdims=True)
        if _MAX_BOX_RATIO * self.block.volumes[0] * abs(np.linalg.det(self.inverse)) > sides.prod():
            in_box = (low + sides * rng.random(shape) for shape in repeat((self.n, count)))
            return (u[:, self.contains(u)] for u in in_box)
        # Rejection would waste nearly every draw on a thin ring or scattered parts, so sample a tiling.
        corners = tiling(self.block, self.corners.T[None])[0]
        return (u for _, u in in_simplices(corners, 1, count, rng))

    def drawn(self, start: Start, particles: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Endless batches of the points from `start` that lie inside."""
        draws = hits = 0
        while True:
            count = min(PARTICLES_AT_ONCE, max(particles, draws))
            positions = read_rows(start(count, rng), "the positions from start", count, self.n)
            u = self.inverse @ (positions.T - self.origin)
            u = u[:, self.contains(u)]
            draws, hits = draws + count, hits + u.shape[1]
            hopeless = hits < _MIN_ACCEPTANCE * draws and particles * draws > _MAX_DRAWS * hits
            if draws >= _TRIAL_DRAWS and hopeless:
                raise InputError(
                    f"only {hits} of {draws} positions from start lie in the cell: draw them in or near it,"
                    " in the coordinates of its vertices"
                )
            yield u


def in_simplices(
    corners: Floats, density: Floats | float, count: int, rng: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """Endless batches of points (n, count), each with the index of its simplex among `corners` (s, n + 1, n).

    Their density is constant on each simplex, and proportional to `density`.
    """
    edges = corners[:, 1:] - corners[:, :1]
    masses = np.abs(np.linalg.det(edges)) * density
    while True:
        which = rng.choice(len(masses), count, p=masses / masses.sum())
        weights = _in_unit_simplex(corners.shape[2], count, rng)
        yield which, corners[which, 0].T + np.einsum("im,mij->jm", weights, edges[which])


def _in_unit_simplex(n: int, count: int, rng: np.random.Generator) -> Floats:
    """Uniform points (n, count) in the unit simplex, as the spacings of n sorted uniform numbers."""
    u = rng.random((n, count))
    for i in (0, 1, 0)[: n * (n - 1) // 2]:  # a sorting network for n ≤ 3
        u[i], u[i + 1] = np.minimum(u[i], u[i + 1]), np.maximum(u[i], u[i + 1])
    for i in range(n - 1, 0, -1):
        u[i] -= u[i - 1]
    return u


def read_rows(result: Any, what: str, count: int, n: int) -> Floats:
    """What a user's function returned for `count` particles, as an array (count, n)."""
    array = read_floats(result, what)
    if array.shape != (count, n) and (n > 1 or array.shape != (count,)):
        raise InputError(f"{what} must have shape {(count, n)}, one row per particle, not {array.shape}")
    return array.reshape(count, n)
