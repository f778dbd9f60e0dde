"""A user's density, checked and prepared for the integrators."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._blocks import Floats, Ints
from .._results import InputError
from .profiles import Profile
from .quadrature import integrate
from .tables import Table, resolve

_MASS_TOLERANCE = 1e-6


def evaluated(function: Callable[[Floats], Any], points: Floats) -> Floats:
    """A user's density at m points, as a float array (m,)."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points))
        if values.dtype.kind == "c":
            values = np.where(values.imag == 0, values.real, np.nan)
        return np.broadcast_to(values.squeeze(), len(points)).astype(float)
    except (TypeError, ValueError, IndexError, NameError) as error:
        raise InputError(
            f"the density must take an array of shape {points.shape} and return {len(points)} numbers, "
            f"but: {error}"
        ) from error


def _refuse(values: Floats, wrong: Any, points: Floats, name: str) -> None:
    if wrong.any():
        k = np.flatnonzero(wrong)[0]
        fault = (
            f"negative ({values[k]:.3g})" if values[k] < 0 else "NaN" if np.isnan(values[k]) else "infinite"
        )
        at = np.array2string(points[k], precision=6, separator=", ")
        raise InputError(f"the density is {fault} at {name} = {at}; it must be a number of 0 or more")


def tabulated(
    length_pdf: Callable[[Floats], Floats], n: int, support: Floats, breaks: Sequence[float]
) -> Profile:
    """The profile of a density of the length, normalised."""

    def density(r: Floats) -> Floats:
        values, inside = np.zeros_like(r), (r > support[0]) & (r < support[1])
        with np.errstate(all="ignore"):
            values[inside] = length_pdf(r[inside]) if inside.any() else 0
        return values

    known = [float(b) for b in (*breaks, *support) if support[0] <= b <= support[1] and 0 < b < np.inf]
    grid, flaws = resolve(density, known)
    values = density(grid.nodes)
    finite = Table(grid, np.where(np.isfinite(values), values, 0))
    # Far from all the mass a sound formula may overflow, and rounding may leave it a hair below 0.
    masses = np.abs(finite.masses())
    heavy = grid.edges[:-1][masses > 1e-22 * masses.sum()]
    matters = (grid.nodes > heavy[0] / 10) & (grid.nodes < heavy[-1] * 10) if heavy.size else True
    wrong = (~np.isfinite(values) & matters) | (finite.values * grid.widths < -1e-15 * masses.sum())
    by_size = np.argsort(np.abs(np.log(grid.nodes.ravel())))  # report a distance that the user can picture
    _refuse(values.ravel()[by_size], wrong.ravel()[by_size], grid.nodes.ravel()[by_size], "r")
    table = Table(grid, np.maximum(finite.values, 0))
    for radius, side in itertools.product(set(known), (-1, 1)):
        _complete_spike(table, flaws, radius, side)

    masses, octaves = table.masses(), np.floor(np.log2(grid.edges[:-1]) + 1e-9)
    below, above = (_beyond(masses, octaves) for octaves in (octaves - octaves[0], octaves[-1] - octaves))
    total = below + masses.sum() + above
    if not abs(total - 1) <= _MASS_TOLERANCE:
        raise InputError(
            f"the density integrates to {total:.9g}, not 1; normalise it (a kernel over the cell's own "
            "dimension), or list a narrow peak under breaks"
        )
    head, tail = table.integral().values + below, above - table.integral(np.inf).values
    flaw = 10 * flaws.sum() if flaws.sum() > 1e-14 else 0.0
    table, below_r, above_r = (Table(grid, values / total) for values in (table.values, head, tail))
    return Profile(n, table, below_r, above_r, _with_hidden(known, grid.edges, masses), flaw)


def _complete_spike(table: Table, flaws: Floats, radius: float, side: int) -> None:
    """Where the density is infinite at a break, add the mass that lies closer to it than floats can tell."""
    edges, masses = table.grid.edges, table.masses()
    marks = np.searchsorted(edges, radius * (1 + side * np.append(2.0 ** -np.arange(22, 29, 2), 0)))
    *rings, core = (slice(*sorted(pair)) for pair in itertools.pairwise(marks))
    outer, middle, inner = (masses[ring].sum() for ring in rings)
    if 0.26 * middle < inner < middle < outer:  # a bounded density has a quarter in each next ring
        mass = inner**2 / (middle - inner)
        table.values[:, core] *= mass / masses[core].sum()
        flaws[core] = 0
        flaws[core.start] = abs(middle**2 / (outer - middle) - inner - mass) / 10 + 2.0**-28 * mass / 1000


def _beyond(masses: Floats, octaves: Floats) -> float:
    """The mass past one end of the tables, if a power law goes on as over the last 2 × 8 octaves."""
    last, before = masses[octaves < 8].sum(), masses[(octaves >= 8) & (octaves < 16)].sum()
    return 0.0 if last < 1e-40 else float(last**2 / (before - last)) if before > 1.000001 * last else np.inf


def _with_hidden(breaks: list[float], edges: Floats, masses: Floats) -> Floats:
    """Add the breaks that were not listed: jumps, kinks and narrow peaks show as fine panels."""
    fineness = np.diff(edges) / edges[1:]
    fine = np.concatenate([[False], fineness < 2.0**-8, [False]])
    found = []
    for first, last in np.flatnonzero(np.diff(fine)).reshape(-1, 2):
        run = slice(first, last)
        if masses[run].sum() < 1e-15:
            continue
        around = np.pad(fineness[run], 1, constant_values=1)
        tips = (fineness[run] < 2.0**-30) & (fineness[run] <= np.minimum(around[:-2], around[2:]))
        sharp = edges[run][tips & (masses[run] > 1e-40)]
        found += list(sharp) if sharp.size else [edges[first], edges[last]]
    kept = sorted(set(breaks))
    for radius in found[:200]:
        if not kept or np.abs(np.array(kept) / radius - 1).min() > 1e-7:
            kept.append(radius)
    return np.sort(kept)


@dataclass(frozen=True)
class Located:
    """A density of steps, with where to look for it.

    It is 0 outside `box` (2, n), which may be infinite. Between the planes `cuts` (c, n + 1), on which
    cut · (step, 1) = 0, a Gauss rule does not miss it. Its integral `mass` is known to within `flaw`.
    """

    pdf: Callable[[Floats], Any]
    box: Floats
    cuts: Floats
    width: float  # of its narrowest known feature, roughly
    mass: float = 1.0
    flaw: float = 0.0

    def __getitem__(self, rows: Any) -> Located:
        return self

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """As `Steps.extent`."""
        lower, upper = (np.tile(corner, (len(probability), 1)) for corner in self.box)
        return lower, upper, np.zeros(len(probability))

    def __call__(self, steps: Floats) -> Floats:
        """The density at steps (n, ...)."""
        points = steps.reshape(len(steps), -1).T
        values = evaluated(self.pdf, np.ascontiguousarray(points))
        _refuse(values, ~(np.isfinite(values) & (values >= 0)), points, "step")
        return values.reshape(steps.shape[1:]) / self.mass

    @classmethod
    def from_function(cls, pdf: Callable[[Floats], Any], box: Floats) -> Located:
        """Check the mass in the box. It is sought between the same cuts as later, so it is found again."""
        n = box.shape[1]
        pieces = {1: 32, 2: 2, 3: 1}[n]
        ticks = [
            np.unique(
                [
                    np.linspace(lower, np.clip(0, lower, upper), pieces + 1),
                    np.linspace(np.clip(0, lower, upper), upper, pieces + 1),
                ]
            )
            for lower, upper in box.T
        ]
        raw, peak, seen = cls(pdf, box, np.empty((0, n + 1)), 0.0), 0.0, [np.empty((n + 1, 0))]

        def integrand(_: Ints, steps: Floats) -> tuple[Floats, None]:
            nonlocal peak
            values = raw(steps)
            peak = max(peak, values.max())
            found = np.vstack([steps.reshape(n, -1), values.ravel()])[:, values.ravel() > 1e-12 * peak]
            if found.size:
                seen.append(found[:, [*found[:n].argmin(axis=1), *found[:n].argmax(axis=1)]])
            return values, None

        lower, upper = (
            np.array(list(itertools.product(*(t[part] for t in ticks)))).T
            for part in (slice(-1), slice(1, None))
        )
        zero = np.zeros(lower.shape[1], np.intp)
        (mass,), (error,) = integrate(
            integrand, zero, lower, upper, zero, np.array([1e-13]), rough=True, budget=4000
        )
        if not abs(mass - 1) <= _MASS_TOLERANCE + min(error, 1e-2):
            raise InputError(
                f"the density integrates to {mass:.9g}, not 1, within its bounds; normalise it, and give "
                "bounds that hold its mass without being far wider"
            )
        found = np.hstack(seen)
        found = found[:n, found[n] > 1e-12 * peak]
        for axis, (lower, upper) in enumerate(zip(found.min(axis=1), found.max(axis=1), strict=True)):
            if upper - lower < (box[1, axis] - box[0, axis]) / 2:
                ticks[axis] = np.union1d(ticks[axis], [lower, upper])
        cuts = [np.append(np.eye(n)[axis], -tick) for axis in range(n) for tick in ticks[axis][1:-1]]
        # A mass that cannot be told from 1 is taken to be 1.
        exact = {} if abs(mass - 1) <= error else {"mass": mass, "flaw": error}
        return replace(
            raw, cuts=np.reshape(cuts, (-1, n + 1)), width=np.ptp(found, axis=1).min() / 4, **exact
        )

    @classmethod
    def from_distribution(cls, frozen: Any) -> Located:
        """Locate a scipy.stats distribution by its quantiles, or by the principal axes of a fixed sample."""
        if hasattr(frozen, "isf"):
            tails = 10.0 ** -np.array([0.5, 1, 2, 3, 4, 6, 8, 11, 14])
            ticks = np.unique([0, frozen.ppf(0.5), *frozen.ppf(tails), *frozen.isf(tails)])
            cuts = np.column_stack([np.ones_like(ticks), -ticks])[np.isfinite(ticks)]
            ends, far = (
                np.array(frozen.support(), dtype=float),
                np.array([frozen.ppf(1e-300), frozen.isf(1e-300)]),
            )
            light = np.abs(far) < 1e3 * np.abs(ticks[np.isfinite(ticks)]).max()  # such a tail ends in float64
            box = np.where(np.isinf(ends) & light, far, ends)[:, None]
            return cls(frozen.pdf, box, cuts, frozen.isf(0.25) - frozen.ppf(0.25))
        sample = np.reshape(frozen.rvs(size=4096, random_state=0), (4096, -1))
        n, centre = sample.shape[1], getattr(frozen, "loc", np.median(sample, axis=0))
        offsets = sample - centre
        lengths = np.linalg.norm(offsets, axis=1)
        axes = np.linalg.svd(offsets[lengths < np.quantile(lengths, 0.9)], full_matrices=False)[2]
        rungs = np.outer([-1, 1], 16.0 ** np.arange(1, 9)).ravel()
        widths = np.median(np.abs(offsets @ axes.T), axis=0)
        cuts = [
            np.append(axis, -axis @ centre - rung * width)
            for axis, width in zip(axes, widths, strict=True)
            for rung in rungs
        ]
        return cls(frozen.pdf, np.outer([-np.inf, np.inf], np.ones(n)), np.array(cuts), widths.min())
