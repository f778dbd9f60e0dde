"""The places where a density is narrow, as check points for a rule that might step over them.

A rule's error estimate knows only its own nodes. So where a rule is coarser than a feature that it touches,
the density at the feature is compared with the polynomial through those nodes. The difference, times the
feature's volume, is mass that the rule has missed. A difference that a kink or a jump explains is left out,
since the rule's own estimate includes it.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._base import ROUNDING, Floats, Ints, chunks, enumerated, gauss, summed, to_legendre
from ..._geometry import Neighbours
from ..rules.adaptive import ORDER, undecayed

# A rule that spans this many times a feature's size cannot miss it. A Gaussian peak is resolved by boxes of
# about 4 deviations, and over 12 of them the rule's nodes lie 1.2 deviations apart.
_SPAN = 3
# Across a kink an interpolant is off by up to this many times its highest Legendre coefficients. A misfit of
# that size is already in the rule's own error.
_KINKED = 16
_GROUP = 32  # features that are searched together


@dataclass(frozen=True)
class Features:
    """Boxes (2, f, n) in which a density varies over `sizes` (f, n), and an extreme point (f, n) in each."""

    boxes: Floats
    sizes: Floats
    points: Floats

    @functools.cached_property
    def _groups(self) -> tuple[Ints, Ints, Floats, Floats]:
        """The features in compact groups: their order, and each group's start, box and least size."""
        padded = self.boxes + np.multiply.outer([-1, 1], self.sizes)
        groups = list(Neighbours(padded).groups(lambda group: len(group) <= _GROUP))
        order, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
        lower, sizes = (np.minimum.reduceat(x[order], starts[:-1]) for x in (self.boxes[0], self.sizes))
        return order, starts, np.array([lower, np.maximum.reduceat(self.boxes[1, order], starts[:-1])]), sizes

    def _passed_over(self, boxes: Floats) -> tuple[Ints, Ints]:
        """The pairs of a box (2, p, n) and a feature that it touches and is too coarse for."""
        order, starts, around, least = self._groups
        rows, groups = np.nonzero(_too_coarse(boxes[:, :, None], around[:, None], least))
        which, k = enumerated(np.diff(starts)[groups])
        rows, features = rows[which], order[starts[groups[which]] + k]
        coarse = _too_coarse(boxes[:, rows], self.boxes[:, features], self.sizes[features])
        return rows[coarse], features[coarse]

    def unseen(
        self, density: Callable[[Floats], Floats], corners: Floats, volumes: Floats
    ) -> tuple[Floats, Ints]:
        """The mass (p,) that rules have missed, and the axis (p,) along which each should be halved.

        Each rule covers a multilinear image of the unit cube, with `corners` (p, 2ⁿ, n) and `volumes` (p,).
        """
        count, _, n = corners.shape
        masses, axes = np.zeros(count), np.zeros(count, np.intp)
        for part in chunks(count, ORDER**n // 4):
            own = corners[part]
            rows, features = self._passed_over(np.array([own.min(axis=1), own.max(axis=1)]))
            if not len(rows):
                continue
            sizes = self.sizes[features]
            places = _nearest((own[rows] - self.points[features, None]) / sizes.max(axis=1)[:, None, None])
            volume = np.minimum(sizes.prod(axis=1), volumes[part][rows])
            missed = _misfits(density, own, rows, places) * volume
            masses[part] = summed(rows, missed, len(own))
            edges = _slopes(own[rows], np.full_like(places, 0.5)) / sizes[:, None]
            rising = np.argsort(missed)  # the feature that is missed most is written last
            axes[part][rows[rising]] = np.abs(edges).max(axis=2).argmax(axis=1)[rising]
        return masses, axes


def _too_coarse(boxes: Floats, features: Floats, sizes: Floats) -> Any:
    """Whether each box touches its feature, and along some axis is over _SPAN times the feature's size."""
    touch: Any = True
    coarse: Any = False
    for axis in range(sizes.shape[-1]):
        (lower, upper), (start, end) = boxes[..., axis], features[..., axis]
        touch = touch & (lower <= end) & (upper >= start)
        coarse = coarse | (upper - lower > _SPAN * sizes[..., axis])
    return touch & coarse


def cube_corners(n: int) -> Floats:
    """The corners (2ⁿ, n) of the unit cube, in the order that `unseen` takes."""
    return np.array(list(itertools.product([0.0, 1.0], repeat=n)))


def _blend(places: Floats) -> Floats:
    """The multilinear interpolation weights (..., 2ⁿ) of the corners, at places (..., n) in the unit cube."""
    weights = [np.ones(places.shape[:-1])]
    for t in np.moveaxis(places, -1, 0):
        weights = [part for weight in weights for part in (weight - weight * t, weight * t)]
    return np.stack(weights, axis=-1)


def _slopes(corners: Floats, places: Floats) -> Floats:
    """The derivatives (w, axis, n) of multilinear maps at places (w, n)."""
    along = np.eye(places.shape[1])
    start = places[:, None] * (1 - along)
    return (_blend(start + along) - _blend(start)) @ corners


def _nearest(corners: Floats) -> Floats:
    """The places (w, n) in the unit cube that multilinear maps take to the origin, or nearest to it."""
    n = corners.shape[2]
    places = np.full((len(corners), n), 0.5)

    def offsets() -> Floats:
        return (_blend(places)[:, None] @ corners).mT

    # These maps are triangular: each coordinate follows from those before. So Newton's method needs n steps.
    for _ in range(n):
        slopes = _slopes(corners, places)
        normal = slopes @ slopes.mT
        normal += (ROUNDING * np.trace(normal, axis1=1, axis2=2) + 1e-200)[:, None, None] * np.eye(n)
        places = (places - np.linalg.solve(normal, slopes @ offsets())[:, :, 0]).clip(0, 1)
    for axis in [*range(n)] * 2:  # from outside, slide along the boundary
        slope = _slopes(corners, places)[:, axis]
        move = (slope * offsets()[:, :, 0]).sum(axis=1) / ((slope * slope).sum(axis=1) + 1e-200)
        places[:, axis] = (places[:, axis] - move).clip(0, 1)
    return places.clip(1e-6, 1 - 1e-6)  # the density may jump or be infinite on the boundary itself


def _misfits(density: Callable[[Floats], Floats], corners: Floats, rows: Ints, places: Floats) -> Floats:
    """By how much the density at places (w, n) differs from its polynomial fit in the cubes `rows` (w,)."""
    n, x = corners.shape[2], gauss(ORDER)[0]
    used, which = np.unique(rows, return_inverse=True)
    nodes = np.array(list(itertools.product(x, repeat=n)))
    values = density((_blend(nodes) @ corners[used]).transpose(2, 0, 1))
    lagrange = legendre.legvander(2 * places - 1, ORDER - 1) @ to_legendre(ORDER)
    fits = np.empty(len(rows))
    for part in chunks(len(rows), ORDER**n // 4):
        fit = values[which[part]]
        for axis in range(n):
            fit = (lagrange[part, axis, None] @ fit.reshape(len(fit), ORDER, -1))[:, 0]
        fits[part] = fit[:, 0]
    found = density((_blend(places)[:, None] @ corners[rows])[:, 0].T)
    rounding_error = ROUNDING * np.abs(lagrange).sum(axis=2).prod(axis=1) * values.max(axis=1)[which]
    admitted = _KINKED * _roughness(values.reshape(-1, *[ORDER] * n))[which]
    return np.asarray(np.maximum(np.abs(found - fits) - rounding_error - admitted, 0))


def _roughness(values: Floats) -> Floats:
    """The size (p,) of the highest Legendre terms of values on grids, if those have stopped decaying."""
    sizes = np.zeros(len(values))
    for axis in range(1, values.ndim):
        terms = np.abs(np.moveaxis(values, axis, -1) @ to_legendre(ORDER)[[-1, -2, -5, -6]].T)
        terms = terms.reshape(len(values), -1, 2, 2)
        last, before = terms.sum(axis=3).max(axis=1).T
        sizes += undecayed(last, before)
    return sizes
