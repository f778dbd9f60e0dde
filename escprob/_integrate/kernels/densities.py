"""A user's density of the step, checked and located for cubature."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..._base import Floats, InputError, Ints
from ..._laws import MASS_TOLERANCE, evaluated, refuse_values
from ..rules.adaptive import integrate

_TAILS = 10.0 ** -np.array([0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14])


@dataclass(frozen=True)
class DensityLaw:
    """A density of steps, with where to look for it.

    It is 0 outside `box` (2, n), which may be infinite. Between the planes `cuts` (c, n + 1), on which
    cut · (step, 1) = 0, a Gauss rule does not miss it. Its integral `mass` is known to within `mass_error`.
    """

    pdf: Callable[[Floats], Any]
    box: Floats
    cuts: Floats
    width: float  # of its narrowest known feature, roughly
    mass: float = 1.0
    mass_error: float = 0.0
    quantiles: Floats | None = None  # (k, 2, n): boxes that hold all but twice each of _TAILS

    family: ClassVar = "density"

    def __getitem__(self, rows: Any) -> DensityLaw:
        return self

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """As `ProfileLaw.extent`."""
        box, k = self.box, np.count_nonzero(probability.min() < 2 * _TAILS)
        if self.quantiles is not None and k < len(_TAILS):
            box = self.quantiles[k]
        lower, upper = (np.tile(corner, (len(probability), 1)) for corner in box)
        return lower, upper, np.zeros(len(probability))

    def __call__(self, steps: Floats) -> Floats:
        """The density at steps (n, ...)."""
        points = steps.reshape(len(steps), -1).T
        values = evaluated(self.pdf, np.ascontiguousarray(points))
        refuse_values(values, ~(np.isfinite(values) & (values >= 0)), points, "step")
        return values.reshape(steps.shape[1:]) / self.mass


def _cuts(ticks: list[Floats]) -> Floats:
    """Planes across each axis at its ticks."""
    n = len(ticks)
    return np.reshape([np.append(np.eye(n)[axis], -t) for axis in range(n) for t in ticks[axis]], (-1, n + 1))


def _surveyed(density: DensityLaw, ticks: list[Floats]) -> tuple[float, float, Floats]:
    """The mass on a grid, its error, and the outermost steps seen, with their share of the peak below."""
    n, peak = len(ticks), 1e-300
    seen = [np.empty((n + 1, 0))]

    def integrand(_: Ints, steps: Floats) -> tuple[Floats, None]:
        nonlocal peak
        values = density(steps)
        peak = max(peak, float(values.max()))
        found = np.vstack([steps.reshape(n, -1), values.ravel()])[:, values.ravel() > 1e-12 * peak]
        if found.size:
            seen.append(found[:, [*found[:n].argmin(axis=1), *found[:n].argmax(axis=1)]])
        return values, None

    lower, upper = (
        np.array(list(itertools.product(*(t[k:][: len(t) - 1] for t in ticks)))).T for k in (0, 1)
    )
    zero = np.zeros(lower.shape[1], np.intp)
    (mass,), (error,) = integrate(
        integrand, zero, lower, upper, zero, np.array([1e-13]), rough=True, budget=4000
    )
    found = np.hstack(seen)
    found[n] /= peak
    return mass, error, found[:, found[n] > 1e-12]


def from_function(pdf: Callable[[Floats], Any], box: Floats) -> DensityLaw:
    """Check the mass in the box. It is sought between the same cuts as later, so it is found again."""
    n = box.shape[1]
    halves = np.stack([box[0], np.clip(0, *box), box[1]], axis=1)
    ticks = [np.unique(np.linspace(ends[:2], ends[1:], {1: 33, 2: 3, 3: 2}[n])) for ends in halves]
    raw = DensityLaw(pdf, box, np.empty((0, n + 1)), 0.0)
    mass, error, found = _surveyed(raw, ticks)
    if not abs(mass - 1) <= MASS_TOLERANCE + min(error, 1e-2):
        raise InputError(
            f"the density integrates to {mass:.9g}, not 1, within its bounds; normalise it, and give "
            "bounds that hold its mass without being far wider"
        )
    # A mass that cannot be told from 1 is taken to be 1.
    mass, mass_error = (1.0, 0.0) if abs(mass - 1) <= error else (mass, error)
    ticks = [t[1:-1] for t in ticks]
    for axis, sides in enumerate(box.T):
        ends = found[:, [found[axis].argmin(), found[axis].argmax()]]
        jumps = (ends[n] > 1e-6) & (np.abs(ends[axis] - sides) > 1e-8 * np.ptp(sides))
        narrow = np.ptp(ends[axis]) < np.ptp(sides) / 2
        ticks[axis] = np.union1d(ticks[axis], ends[axis, jumps | narrow])
        mass_error = max(
            mass_error, min(4 * error, 1e-12) * jumps.any()
        )  # a cut may miss the jump by that much
    width = float(np.ptp(found[:n], axis=1).min()) / 4
    return replace(raw, cuts=_cuts(ticks), width=width, mass=mass, mass_error=mass_error)


def from_distribution(frozen: Any) -> DensityLaw:
    """Locate a scipy.stats distribution by its quantiles, or by the principal axes of a fixed sample."""
    if hasattr(frozen, "isf"):
        return _from_quantiles(frozen)
    sample = np.reshape(frozen.rvs(size=4096, random_state=0), (4096, -1))
    n, centre = sample.shape[1], getattr(frozen, "loc", np.median(sample, axis=0))
    offsets = sample - centre
    lengths = np.linalg.norm(offsets, axis=1)
    axes = np.linalg.svd(offsets[lengths < np.quantile(lengths, 0.9)], full_matrices=False)[2]
    widths = np.median(np.abs(offsets @ axes.T), axis=0)
    cuts = _cuts(
        list((axes @ centre)[:, None] + np.outer(widths, np.outer([-1, 1], 16.0 ** np.arange(1, 9))))
    )
    cuts[:, :n] = cuts[:, :n] @ axes
    quantiles = None
    if type(frozen).__name__ == "multivariate_t_frozen":
        from scipy.special import stdtrit

        quantiles = centre + np.multiply.outer(
            np.outer(stdtrit(frozen.df, _TAILS / n), [1, -1]), np.diag(frozen.shape) ** 0.5
        )
    return DensityLaw(
        frozen.pdf, np.outer([-np.inf, np.inf], np.ones(n)), cuts, widths.min(), quantiles=quantiles
    )


def _from_quantiles(frozen: Any) -> DensityLaw:
    tails = np.append(_TAILS, 1e-300)
    with np.errstate(all="ignore"):
        *quantiles, far = np.column_stack([frozen.ppf(tails), frozen.isf(tails)])
    ticks = np.unique([*np.ravel(quantiles), frozen.ppf(0.5)])
    ticks, ends = ticks[np.isfinite(ticks)], np.array(frozen.support(), dtype=float)
    light = np.abs(far) < 1e3 * np.abs(ticks).max()  # such a tail ends in float64
    box, width = np.where(np.isinf(ends) & light, far, ends)[:, None], frozen.isf(0.25) - frozen.ppf(0.25)
    density = DensityLaw(functools.partial(_finite, frozen.pdf), box, _cuts([np.union1d(ticks, 0)]), width)
    # Floats cannot come close to a singular point other than 0: see what is missed there.
    ticks = np.union1d(ticks, ends[np.isfinite(ends)])
    mass, error, _ = _surveyed(density, [ticks])
    missed = abs(mass + frozen.cdf(ticks[0]) + frozen.sf(ticks[-1]) - 1)
    return replace(
        density, mass_error=4 * (missed + error) * (missed > 1e-11), quantiles=np.array(quantiles)[:, :, None]
    )


def _finite(pdf: Callable[[Floats], Any], steps: Floats) -> Floats:
    values = pdf(steps)
    return np.where(np.isposinf(values), 0, values)
