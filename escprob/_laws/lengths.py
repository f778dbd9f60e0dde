"""A user's density of the length as a checked distribution to draw from.

The integrators tabulate the same density by Gauss rules, while this uses adaptive Simpson's rule on a grid of
its own. A fault in either quadrature therefore shows as a difference between the integrals and Monte Carlo.
That does not hold for the mass beside a singularity or beyond the grid: both take it from `extrapolated`, so
the tests check that against known distributions.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import EPS, Floats, InputError
from .functions import MASS_TOLERANCE, refuse_values

_OCTAVES = 200  # lengths from 2**-200 to 2**200 are surveyed, and a power law is assumed beyond
_PER_OCTAVE = 128  # initial intervals. Each is sampled at four points
_CORE = 32  # within a fraction 2**-32 of a listed radius, floats are too coarse to follow a singularity
_ACCURACY = 1e-14  # the error allowed in an interval's mass; 1e5 of them stay far below MASS_TOLERANCE
_MOST_SPLITS = 100_000  # in one round; where a function is only rounding noise, splitting never converges
# The flank of a narrow peak has almost no mass, but is steep: the two rules differ by more than this fraction
# of the interval's mass. It is bisected down to this relative width, about ten times, to find the peak.
_STEEP, _NARROWEST_FLANK = 1e-3, 2.0**-18
_LARGEST_ERROR = 1e-2  # of the survey, that may excuse a total mass other than 1

UNBOUNDED = 0.26  # a bounded density has a quarter of a ring's mass in the next; more shows a singularity
NO_MASS = 1e-40  # a mass that no tolerance can notice, and below which a ratio of masses may be noise
_DECAYING = 1.000001  # the least ratio of two rings' masses that is told from 1, a divergent series

_Density = Callable[[Floats], Floats]


@dataclass(frozen=True)
class LengthDistribution:
    """The probabilities (k,) that the length is below each of the `radii` (k,)."""

    radii: Floats
    probabilities: Floats

    def quantiles(self, shares: Floats) -> Floats:
        """Lengths are uniform between two radii, which differ by 0.3% at most."""
        return np.asarray(np.interp(shares, self.probabilities, self.radii))


def length_distribution(density: _Density, breaks: Sequence[float]) -> LengthDistribution:
    """The normalised distribution of a density that may jump or be infinite at `breaks`, or an error."""
    grid = np.exp2(np.arange(-_OCTAVES * _PER_OCTAVE, _OCTAVES * _PER_OCTAVE + 1) / _PER_OCTAVE)
    near = np.exp2(-np.arange(7, 46))
    graded = np.outer(breaks, np.concatenate([1 - near, [1], 1 + near])).ravel()
    edges = np.union1d(grid, graded[(graded > grid[0]) & (graded < grid[-1])])
    radii, masses, error = _surveyed(density, edges)
    _check_values(density, radii, masses)
    masses = np.maximum(masses, 0)

    def rings(ends: Floats) -> list[slice]:
        places = np.minimum(np.searchsorted(radii, ends), len(masses))
        return [slice(*sorted(pair)) for pair in itertools.pairwise(places)]

    # On each side of a break, take three rings, each a quarter as wide as the one before. If their masses
    # show a singularity, extrapolate its power law to get the mass of the core inside them.
    for radius, side in itertools.product(breaks, (-1, 1)):
        *around, core = rings(radius * (1 + side * np.append(np.exp2(np.arange(6, -1, -2) - _CORE), 0)))
        outer, middle, inner = (masses[ring].sum() for ring in around)
        if UNBOUNDED * middle < inner < middle < outer:
            mass = extrapolated(middle, inner)
            error += abs(extrapolated(outer, middle) - inner - mass)
            masses[core] = mass / (core.stop - core.start)
    # The mass beyond each end of the survey, extrapolated from the last two rings of eight octaves.
    outermost = (rings(np.exp2(side * (_OCTAVES - np.array([16, 8, 0])))) for side in (-1, 1))
    below, above = (extrapolated(masses[before].sum(), masses[last].sum()) for before, last in outermost)
    total = below + masses.sum() + above
    if not abs(total - 1) <= MASS_TOLERANCE + min(error, _LARGEST_ERROR):
        raise wrong_mass(total)
    return LengthDistribution(radii, np.cumsum(np.append(below, masses)) / total)


def wrong_mass(total: float) -> InputError:
    """The error for a density of the length whose integral is `total` instead of 1."""
    return InputError(
        f"the density integrates to {total:.9g}, not 1; normalise it (a kernel over the cell's own "
        "dimension), or list a narrow peak under breaks"
    )


def extrapolated(before: float, last: float) -> float:
    """The mass beyond two rings under a power law: the rest of the geometric series of their masses."""
    if last < NO_MASS:
        return 0.0
    return float(last**2 / (before - last)) if before > _DECAYING * last else np.inf


def _surveyed(density: _Density, edges: Floats) -> tuple[Floats, Floats, float]:
    """Finer edges (k + 1,), the masses (k,) between them, and the error of their sum."""
    lower, upper = edges[:-1], edges[1:]
    starts, masses, error = [], [], 0.0
    while len(lower):
        width = upper - lower
        nodes = lower + np.linspace(0, 1, 5)[:, None] * width
        nodes[[0, -1]] = np.nextafter([lower, upper], [upper, lower])  # on this side of any jump
        f = np.nan_to_num(density(nodes), posinf=0, neginf=0)
        halves = np.array([f[0] + 4 * f[1] + f[2], f[2] + 4 * f[3] + f[4]]) * width / 12
        change = np.abs(halves.sum(axis=0) - (f[0] + 4 * f[2] + f[4]) * width / 6)
        steep = change > _STEEP * np.abs(halves).sum(axis=0) + 1e-300 * upper
        steep &= width > _NARROWEST_FLANK * upper
        split = ((change > _ACCURACY) | steep) & (width > 64 * EPS * upper)
        if split.sum() > _MOST_SPLITS:
            split &= change > np.sort(change)[-_MOST_SPLITS // 10]
        starts += [lower[~split], nodes[2, ~split]]
        masses += list(halves[:, ~split])
        error += change[~split].sum()
        lower, upper = np.append(lower[split], nodes[2, split]), np.append(nodes[2, split], upper[split])
    radii = np.concatenate(starts)
    order = np.argsort(radii, kind="stable")
    return np.append(radii[order], edges[-1]), np.concatenate(masses)[order], error


def _check_values(density: _Density, radii: Floats, masses: Floats) -> None:
    """Refuse NaN, infinity and negative values.

    Far from all the mass a correct formula may overflow, and rounding may leave it slightly below 0.
    """
    size, middles = np.abs(masses).sum(), (radii[:-1] + radii[1:]) / 2
    # Values are checked up to a factor of 10 beyond the outermost intervals that hold any noticeable mass.
    heavy = middles[np.abs(masses) > 1e-22 * size]
    # The narrowest intervals close in on a singularity, and may well hit it.
    matters = np.diff(radii) > 2.0**-_CORE * middles
    if heavy.size:
        matters &= (middles > heavy[0] / 10) & (middles < heavy[-1] * 10)
    negative = masses < -1e-15 * size
    rows = np.flatnonzero(matters | negative)
    rows = rows[np.argsort(np.abs(np.log(middles[rows])))]  # report the distance that is nearest to 1
    values = density(middles[rows])
    refuse_values(values, ~np.isfinite(values) | (negative[rows] & (values < 0)), middles[rows], "r")
