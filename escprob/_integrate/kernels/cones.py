"""The standard cells' generated cones, as arrays.

A standard cell's overlap with itself, its covariogram, is one polynomial on each of a few cones. Each runs
from the zero step to a flat base, on which the overlap is 0. At the step s w, for w on the base, the stay
probability is Σ P_j(s) q_j(w).
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..._base import Floats, Ints


@dataclass(frozen=True)
class Cones:
    """A cell's w bases in local coordinates, for j terms."""

    kind: str
    rates: tuple[tuple[float, ...], ...]  # P_j, as `Profile.ray` takes it
    corners: list[Floats]  # each base's, counter-clockwise from outside
    covectors: Floats  # (w, n): the product with a point of the base is 1
    forms: Floats  # (w, j, n + 1, n + 1): q_j as a symmetric form in (1, point)
    half: list[int]  # one base of each opposite pair
    ends: Floats  # (2, e, 3): in 3D, one edge of each opposite pair
    sides: Ints  # (2, e): the base that runs along the edge, and the base that runs against it

    @functools.cached_property
    def degree(self) -> int:
        return 2 if self.forms[:, :, 1:, 1:].any() else int(self.forms[:, :, 1:].any())


@functools.cache
def cones_of(kind: str) -> Cones:
    """The cones of a standard kind of cell."""
    from ...generated._cones import CONES

    rates, bases = CONES[kind]
    corners = [np.array(base, dtype=float) for base, _ in bases]
    n = corners[0].shape[1]
    covectors = np.array([np.linalg.solve(base[:n], np.ones(n)) for base in corners])

    def leads(points: Floats) -> bool:
        """Whether these points, rather than their negatives, represent an opposite pair."""
        return bool(tuple(points.sum(axis=0)) > (0,) * n)

    runs = {
        (a, b): w for w, (base, _) in enumerate(bases) for a, b in zip(base, base[1:] + base[:1], strict=True)
    }
    edges = [(a, b) for a, b in runs if n == 3 and a < b and leads(np.array([a, b]))]
    return Cones(
        kind,
        rates,
        corners,
        covectors,
        np.array([forms for _, forms in bases], dtype=float),
        [w for w, base in enumerate(corners) if leads(base)],
        np.array(edges, dtype=float).reshape(-1, 2, 3).swapaxes(0, 1),
        np.array([[runs[a, b] for a, b in edges], [runs[b, a] for a, b in edges]], dtype=np.intp),
    )


def base_simplices(kind: str) -> tuple[Floats, Ints]:
    """All the bases, cut into simplices (k, n, n) in local coordinates, and the number of each one's base."""
    corners = cones_of(kind).corners
    n = corners[0].shape[1]
    fans = [(w, k) for w, base in enumerate(corners) for k in range(1, max(2, len(base) - 1))]
    return np.array([[corners[w][0], *corners[w][k : k + n - 1]] for w, k in fans]), np.array(fans)[:, 0]
