"""Integrating a density by itself on a grid, to learn where its mass lies and how finely it varies."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..._base import EPS, ROUNDING, Floats, Ints, chunks, gauss
from ..rules.adaptive import integrate
from .features import Features, cube_corners
from .law import DensityLaw

# By dimension: the halvings of one survey, which take some seconds. In 1D they locate 4,000 jumps.
_BUDGET = {1: 200_000, 2: 8000, 3: 4000}
_TOLERANCE = {1: 2 * ROUNDING, 2: 1e-13, 3: 1e-13}
_NEGLIGIBLE = 1e-16  # the mass of all the boxes that are not kept as features
_FAINT = 1e-12  # of the highest value: below it, a density counts as absent when its outline is taken


@dataclass(frozen=True)
class Survey:
    """The `mass` that was found and its `error`; and the final `boxes` (2, b, n) with their `masses`.

    The first n rows of `outline` (n + 1, k) hold the outermost steps at which the density was seen. The last
    row holds the density there, relative to its highest value.
    """

    mass: float
    error: float
    boxes: Floats
    masses: Floats
    outline: Floats

    def features(self, density: DensityLaw) -> Features | None:
        """The boxes whose mass is not negligible, each twice: with its highest point, and with its lowest."""
        order = np.argsort(self.masses)
        lower, upper = self.boxes[:, order[np.cumsum(self.masses[order]) > _NEGLIGIBLE]]
        if not len(lower):
            return None
        lattice = np.array(list(itertools.product(gauss(5)[0], repeat=lower.shape[1])))
        points = lower[:, None] + lattice * (upper - lower)[:, None]
        values = np.vstack(
            [density(points[part].transpose(2, 0, 1)) for part in chunks(len(points), len(lattice))]
        )
        extremes = [points[np.arange(len(points)), k] for k in (values.argmax(axis=1), values.argmin(axis=1))]
        boxes = np.tile([lower, upper], (1, 2, 1))
        return Features(boxes, np.maximum(boxes[1] - boxes[0], 1e-100), np.vstack(extremes))


def survey(density: DensityLaw, ticks: list[Floats], known: Features | None = None) -> Survey:
    """Start from the boxes between the `ticks` of each axis, and halve them until the density is resolved.

    Boxes that touch a `known` feature must reproduce the density there. That follows a ridge, or the flank of
    a peak, into a box whose own nodes missed it.
    """
    n, peak = len(ticks), 1e-300
    seen, leaves = [np.empty((n + 1, 0))], []

    def integrand(_: Ints, steps: Floats) -> tuple[Floats, Floats | None]:
        nonlocal peak
        values = density(steps)
        peak = max(peak, float(values.max()))
        found = np.vstack([steps.reshape(n, -1), values.ravel()])[:, values.ravel() > _FAINT * peak]
        if found.size:
            seen.append(found[:, [*found[:n].argmin(axis=1), *found[:n].argmax(axis=1)]])
        if n > 1:
            return values, None
        # Near a singular point, rounding a node moves the density by more than any rule's error.
        slopes = np.ptp(values[:-2], axis=0) / np.maximum(np.ptp(steps[0], axis=0), 1e-300)
        return values, EPS * np.abs(steps[0]) * slopes

    def unseen(_: Ints, lower: Floats, width: Floats) -> tuple[Floats, Ints]:
        assert known is not None
        corners = lower.T[:, None] + cube_corners(n) * width.T[:, None]
        return known.unseen(density, corners, width.prod(axis=0))

    lower, upper = (
        np.array(list(itertools.product(*(t[k:][: len(t) - 1] for t in ticks)))).T for k in (0, 1)
    )
    zero = np.zeros(lower.shape[1], np.intp)
    (mass,), (error,) = integrate(
        integrand,
        zero,
        lower,
        upper,
        zero,
        np.array([_TOLERANCE[n]]),
        rough=True,
        budget=_BUDGET[n],
        unseen=unseen if known else None,
        finished=lambda lower, width, values: leaves.append((np.array([lower.T, (lower + width).T]), values)),
    )
    outline = np.hstack(seen)
    outline[n] /= peak
    boxes, masses = np.hstack([x for x, _ in leaves]), np.concatenate([x for _, x in leaves])
    return Survey(mass, error, boxes, masses, outline[:, outline[n] > _FAINT])
