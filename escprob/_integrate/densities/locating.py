"""A user's `Density` as a `DensityLaw`, in which all of its mass is accounted for.

A survey that finds the whole mass has found every peak. Its boxes then tell cubature where to look: in 1D as
cuts, and above that as features. What no survey finds is refused, or becomes the law's `mass_error`.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import ROUNDING, Floats, InputError
from ..._laws import MASS_TOLERANCE, KernelEstimate
from .features import Features
from .law import TAILS, DensityLaw
from .survey import Survey, survey

# By dimension: the number of boxes on each side of 0 along an axis, in successive searches.
# The last search takes about a second.
_GRIDS = {1: (32, 512, 8192), 2: (2, 8, 24, 64), 3: (1, 2, 4, 6)}
_FOLLOWED = 6  # further surveys that follow what the one before found, for as long as the mass grows
_COARSE = 1e-2  # a survey with a larger error than this says nothing about the mass
_SAMPLE = 4096  # steps that are drawn to locate a distribution that has no quantiles
_NEIGHBOURS = 32  # under 1% of _SAMPLE, so a box that reaches that many is narrower than a peak of that mass
_CDF_ERROR = 1e-12  # many of SciPy's distribution functions are themselves no more accurate than this
_LIGHT_TAIL = 1e3  # a tail is cut off at its 1e-300 quantile if that lies within this factor of the others
_AT_A_BREAK = 2**10  # an interval that is this many times narrower than it began lies at a jump or a kink
_JUST_BEYOND = 1e-8  # of the bounds' width: how far outside its outline a density is probed for a jump
_KERNEL_REACH = 9  # standard deviations of a kernel estimate's Gaussians. Beyond lies 1e-19 of the mass


def _planes(ticks: list[Floats]) -> Floats:
    """Planes across each axis at its ticks, in rising order."""
    axes = np.repeat(np.eye(len(ticks)), [len(t) for t in ticks], axis=0)
    return np.column_stack([axes, -np.concatenate([np.sort(t) for t in ticks])])


def _whole_space(n: int) -> Floats:
    return np.outer([-np.inf, np.inf], np.ones(n))


def _is_whole(found: Survey) -> bool:
    """Whether the survey found a mass of 1, to within its own error."""
    return abs(found.mass - 1) <= min(found.error, MASS_TOLERANCE) + 8 * ROUNDING


def _most_in_the_tails(density: DensityLaw, ticks: list[Floats]) -> float:
    """A bound on a decaying tail beyond the grid: its height on the grid's sides, times the grid's volume."""
    ends = np.array([[t[0], t[-1]] for t in ticks])
    inside = ends + np.diff(ends) * [1e-9, -1e-9]  # a density may be cut off at the very bounds
    axes = [(t[1:] + t[:-1]) / 2 for t in ticks]
    sides = (np.meshgrid(*axes[:k], inside[k], *axes[k + 1 :]) for k in range(len(ticks)))
    return float(max(density(np.array(side)).max() for side in sides) * np.diff(ends).prod())


def _search(
    density: DensityLaw, grids: Iterable[list[Floats]], known: Features | None = None
) -> tuple[Survey, list[Floats]]:
    """Survey on each grid in turn until the whole mass is found. Returns the last survey and its grid.

    The search also ends if a finer grid finds no more, and a tail beyond the bounds explains the rest.
    """
    before = -1.0
    for ticks in grids:
        found = survey(density, ticks, known)
        for _ in range(_FOLLOWED if len(ticks) > 1 else 0):
            if found.mass + found.error >= 1 or not (features := found.features(density)):
                break
            last, found = found, survey(density, ticks, features)
            if found.mass <= last.mass + found.error:
                found = last
                break
        if found.mass + min(found.error, _COARSE) + 8 * ROUNDING >= 1:
            break
        # Bounds that cut a tail short leave the same small gap on every grid. Any other may be a faint peak.
        gap, unchanged = 1 - found.mass, abs(found.mass - before) <= 2 * found.error
        if unchanged and gap <= MASS_TOLERANCE and gap <= _most_in_the_tails(density, ticks):
            break
        before = found.mass
    return found, ticks


def _cuts_on_a_line(density: DensityLaw, found: Survey, ticks: Floats) -> Floats:
    """The ends of intervals that resolve the density.

    Halving leaves a chain of some 40 intervals beside each jump or kink. Those are replaced by the finest
    ones alone, if a survey between them finds the same mass.
    """
    edges = np.unique(found.boxes)
    widths = np.pad(np.diff(edges), 1, constant_values=np.inf)
    start = np.diff(ticks)[np.searchsorted(ticks, edges[:-1], side="right").clip(1, len(ticks) - 1) - 1]
    finest = np.flatnonzero(
        (widths[1:-1] < 1.5 * np.minimum(widths[:-2], widths[2:])) & (widths[1:-1] < start / _AT_A_BREAK)
    )
    if len(finest):
        again = survey(density, [np.union1d(ticks, edges[np.append(finest, finest + 1)])])
        agrees = abs(again.mass - found.mass) <= again.error + found.error
        if agrees and len(again.masses) < len(found.masses):
            return np.unique(again.boxes)
    return edges


def from_function(pdf: Callable[[Floats], Any], box: Floats, breaks: Floats) -> DensityLaw:
    """A function whose mass in the box (2, n) must be 1. In 1D it is known not to be smooth at `breaks`."""
    n = box.shape[1]
    halves = np.stack([box[0], np.clip(0, *box), box[1]], axis=1)
    listed = breaks[(breaks > box[0, 0]) & (breaks < box[1, 0]) & (n == 1)]
    grids = (
        [np.union1d(np.linspace(x[:2], x[1:], count + 1), listed) for x in halves] for count in _GRIDS[n]
    )
    raw = DensityLaw(pdf, box, np.empty((0, n + 1)), 0.0)
    found, ticks = _search(raw, grids)
    if not abs(found.mass - 1) <= MASS_TOLERANCE + min(found.error, _COARSE):
        raise InputError(
            f"the density integrates to {found.mass:.9g}, not 1, within its bounds; normalise it, and give "
            "bounds that hold its mass without being far wider"
        )
    width, mass_error = float(np.ptp(found.outline[:n], axis=1).min()) / 4, 0.0
    if n == 1:
        cuts = [_cuts_on_a_line(raw, found, ticks[0])[1:-1]]
    else:
        cuts = [np.linspace(x[:2], x[1:], _GRIDS[n][0] + 1).T.ravel()[1:-1] for x in halves]
        jumps = _ends_in_jumps(found, raw)
        if any(map(len, jumps)):  # with cuts at the jumps, the boxes need not be refined towards them
            again = survey(raw, list(map(np.union1d, ticks, jumps)))
            if abs(again.mass - found.mass) <= found.error and again.error <= found.error:
                mass_error, found = min(4 * found.error, 1e-12), again  # a cut may miss the jump by that much
        cuts = list(map(np.union1d, cuts, jumps))
    located = replace(raw, cuts=_planes(cuts), width=width, features=found.features(raw) if n > 1 else None)
    if abs(found.mass - 1) > found.error:
        return replace(located, mass=found.mass, mass_error=mass_error + found.error)
    # A mass within its error of 1 is taken to be 1. A large gap may still be a peak that was not found.
    return replace(located, mass_error=mass_error + abs(found.mass - 1) * (not _is_whole(found)))


def _ends_in_jumps(found: Survey, density: DensityLaw) -> list[Floats]:
    """For each axis, where the density stops with a jump short of its box's sides."""
    n, jumps = density.box.shape[1], []
    for axis, sides in enumerate(density.box.T):
        ends = found.outline[:, [found.outline[axis].argmin(), found.outline[axis].argmax()]]
        beyond = ends[:n] + np.outer(np.eye(n)[axis], [-_JUST_BEYOND, _JUST_BEYOND]) * np.ptp(sides)
        inside = (beyond[axis] > sides[0]) & (beyond[axis] < sides[1])
        stops = density(np.where(inside, beyond, ends[:n])) < density(ends[:n]) / 2
        jumps.append(ends[axis, stops])
    return jumps


def from_distribution(frozen: Any, breaks: Floats) -> DensityLaw:
    """A distribution, located by its kernels, by its quantiles, or by a fixed sample."""
    if isinstance(frozen, KernelEstimate):
        return _from_kernels(frozen)
    if hasattr(frozen, "isf"):
        return _from_quantiles(frozen, breaks)
    if type(frozen).__name__ == "multivariate_t_frozen":
        return _from_t(frozen)
    return _from_sample(frozen, np.reshape(frozen.rvs(size=_SAMPLE, random_state=0), (_SAMPLE, -1)))


def _from_kernels(estimate: KernelEstimate) -> DensityLaw:
    """A kernel density estimate, with one feature for each of its Gaussians."""
    n, reach = estimate.dim, _KERNEL_REACH * np.sqrt(estimate.cov.diagonal())
    # The conditional standard deviations: the width along each axis when the other coordinates are fixed.
    narrowest = 1 / np.sqrt(np.linalg.inv(estimate.cov).diagonal())
    boxes = np.array([estimate.centres - reach, estimate.centres + reach])
    box = np.array([boxes[0].min(axis=0), boxes[1].max(axis=0)])
    features = Features(boxes, np.tile(4 * narrowest, (len(estimate.weights), 1)), estimate.centres)
    width = float(np.ptp(box, axis=0).min() / 16)  # for a single kernel, about its standard deviation
    return DensityLaw(estimate.pdf, box, np.empty((0, n + 1)), width, features=features)


def _from_t(frozen: Any) -> DensityLaw:
    """Student's distribution has one peak. It is cut across its principal axes, at ever longer intervals."""
    from scipy.special import stdtrit

    n, (variances, axes) = frozen.dim, np.linalg.eigh(frozen.shape)
    widths = stdtrit(frozen.df, 0.75) * np.sqrt(variances)
    offsets = np.outer(widths, np.outer([-1, 1], 16.0 ** np.arange(1, 9)))
    cuts = _planes(list((frozen.loc @ axes)[:, None] + offsets))
    cuts[:, :n] = cuts[:, :n] @ axes.T
    standard = np.outer(stdtrit(frozen.df, TAILS / n), [1, -1])  # each axis gets an equal share of a tail
    quantiles = frozen.loc + np.multiply.outer(standard, np.diag(frozen.shape) ** 0.5)
    return DensityLaw(frozen.pdf, _whole_space(n), cuts, widths.min(), quantiles=quantiles)


def _from_sample(frozen: Any, sample: Floats) -> DensityLaw:
    """Any other distribution. Where its sample (k, n) is dense, the survey must be fine too."""
    from scipy.spatial import KDTree

    n, centre = sample.shape[1], np.median(sample, axis=0)
    spread = np.abs(sample - centre).max(axis=0)
    radii = KDTree(sample / spread).query(sample / spread, [_NEIGHBOURS], p=np.inf)[0] * spread
    known = Features(np.array([sample - radii, sample + radii]), np.maximum(2 * radii, 1e-100), sample)
    raw = DensityLaw(frozen.pdf, _whole_space(n), np.empty((0, n + 1)), 0.0)
    # Each grid reaches further into the tails than the one before.
    shells = (np.union1d(np.outer([-1, 1], 8.0 ** np.arange(count)), 0) for count in (2, 4, 7))
    grids = ([c + s * shell for c, s in zip(centre, spread, strict=True)] for shell in shells)
    found, ticks = _search(raw, grids, known)
    return replace(
        raw,
        box=np.array([[t[0] for t in ticks], [t[-1] for t in ticks]]),
        width=float(np.median(np.abs(sample - centre), axis=0).min()),
        mass_error=0.0 if _is_whole(found) else abs(found.mass - 1) + found.error,
        features=found.features(raw),
    )


def _from_quantiles(frozen: Any, breaks: Floats) -> DensityLaw:
    """A distribution on a line. Finer quantiles fall inside any peak that the first ones straddle."""
    tails = np.append(TAILS, 1e-300)
    with np.errstate(all="ignore"):
        *quantiles, far = np.column_stack([frozen.ppf(tails), frozen.isf(tails)])
    ticks, ends = np.unique([*np.ravel(quantiles), frozen.ppf(0.5)]), np.array(frozen.support(), dtype=float)
    ticks = ticks[np.isfinite(ticks)]
    light = np.abs(far) < _LIGHT_TAIL * np.abs(ticks).max()
    box, width = np.where(np.isinf(ends) & light, far, ends)[:, None], frozen.isf(0.25) - frozen.ppf(0.25)
    raw = DensityLaw(functools.partial(_finite, frozen.pdf), box, np.empty((0, 2)), float(width))
    ticks = np.union1d(ticks, [*breaks[np.isfinite(breaks)], np.clip(0, ticks[0], ticks[-1])])
    for _ in range(_FOLLOWED):
        found = survey(raw, [ticks])
        # The distribution function tells what each interval should hold.
        places = np.searchsorted(ticks, found.boxes.mean(axis=0)[:, 0]).clip(1, len(ticks) - 1) - 1
        below = frozen.cdf(ticks)
        gaps = np.abs(np.diff(below) - np.bincount(places, found.masses, len(ticks) - 1))
        # A large error of the survey means a singular point other than 0, which floats cannot approach
        # closely. Further surveys would not help then.
        if (missed := gaps[gaps > _CDF_ERROR].sum()) <= found.error or found.error > _CDF_ERROR:
            break
        # Divide the worst intervals into 16 parts, both by probability and by length.
        searched, worst = ticks, np.flatnonzero(gaps > max(_CDF_ERROR, gaps.max() / 100))[:32]
        finer = [np.linspace(x[worst], x[worst + 1], 17)[1:-1].ravel() for x in (below, ticks)]
        with np.errstate(all="ignore"):
            by_probability = np.clip(np.nan_to_num(frozen.ppf(finer[0])), ticks[0], ticks[-1])
        ticks = np.union1d(ticks, np.append(by_probability, finer[1]))
    else:
        ticks = searched
    cuts = _planes([np.union1d(_cuts_on_a_line(raw, found, ticks), 0)])
    return replace(
        raw,
        cuts=cuts,
        mass_error=4 * (missed + found.error) * (missed > 0),
        quantiles=np.array(quantiles)[:, :, None],
    )


def _finite(pdf: Callable[[Floats], Any], steps: Floats) -> Floats:
    """The density, with 0 at a singular point itself."""
    values = pdf(steps)
    return np.where(np.isposinf(values), 0, values)
