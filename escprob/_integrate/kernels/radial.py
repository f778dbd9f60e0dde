"""A user's density of the step's length, tabulated as a profile."""

import itertools
from collections.abc import Callable

import numpy as np

from ..._base import Floats
from ..._laws import MASS_TOLERANCE, NO_MASS, UNBOUNDED, extrapolated, wrong_mass
from ..rules.tables import Table, adapted_grid
from .profiles import Profile

# `adapted_grid` estimates each panel's misplaced mass from two Legendre terms. The sum is reported with this
# margin, unless it is as small as the rounding of the total mass.
_MASS_MARGIN, _ROUNDED_MASS = 10, 1e-14

# The edges of three rings beside a break, as relative distances from it. Each ring is a quarter as wide as
# the one before. They lie close enough for a power law to dominate, and far enough for r − break to keep
# half of its digits.
_RINGS = 2.0 ** -np.arange(22, 29, 2)
_END_OCTAVES = 8  # the width of the two rings at an end of the tables whose masses are extrapolated

# Panels that `adapted_grid` has halved to these relative widths mark an unlisted break: a few halvings below
# the unsplit width a narrow peak, and some 25 halvings a jump or a kink.
_FINE, _SHARP = 2.0**-8, 2.0**-30
_FAINT = 1e-15  # a run of fine panels with less mass than this is below the rounding of the total
_MOST_BREAKS = 200  # every line integral is cut at every break, so their number bounds its cost
_SAME_BREAK = 1e-7  # breaks that are relatively closer than this are one: a jump's fine panels lie within it


def radial_profile(density: Callable[[Floats], Floats], n: int, known: list[float]) -> Profile:
    """The normalised profile of a density of the length that is not smooth at the `known` radii."""
    grid, mass_errors = adapted_grid(density, known)
    # The law has already refused bad values wherever there is mass. Any that remain lie far from it.
    table = Table(grid, np.maximum(np.nan_to_num(density(grid.nodes), posinf=0), 0))
    masses = table.masses()
    for radius, side in itertools.product(set(known), (-1, 1)):
        _complete_spike(table, masses, mass_errors, radius, side)

    masses, octaves = table.masses(), np.floor(np.log2(grid.edges[:-1]) + 1e-9)
    below, above = (_beyond(masses, octaves) for octaves in (octaves - octaves[0], octaves[-1] - octaves))
    total = below + masses.sum() + above
    if not abs(total - 1) <= MASS_TOLERANCE:
        raise wrong_mass(total)
    head, tail = table.integral().values + below, above - table.integral(np.inf).values
    mass_error = _MASS_MARGIN * float(mass_errors.sum()) if mass_errors.sum() > _ROUNDED_MASS else 0.0
    table, below_r, above_r = (Table(grid, values / total) for values in (table.values, head, tail))
    return Profile(n, table, below_r, above_r, _with_unlisted(known, grid.edges, masses), mass_error)


def _complete_spike(table: Table, masses: Floats, mass_errors: Floats, radius: float, side: int) -> None:
    """Where the density is infinite at a break, add the mass that lies closer to it than floats resolve."""
    edges = table.grid.edges
    marks = np.searchsorted(edges, radius * (1 + side * np.append(_RINGS, 0)))
    *rings, core = (slice(*sorted(pair)) for pair in itertools.pairwise(marks))
    outer, middle, inner = (masses[ring].sum() for ring in rings)
    if UNBOUNDED * middle < inner < middle < outer:
        # At a power law the rings' masses fall geometrically, and the core holds the rest of that series.
        mass = inner**2 / (middle - inner)
        table.values[:, core] *= mass / masses[core].sum()
        mass_errors[core] = 0
        # The error is the change from extrapolating one ring earlier, plus an allowance for the next order.
        change = abs(middle**2 / (outer - middle) - inner - mass)
        mass_errors[core.start] = change / _MASS_MARGIN + _RINGS[-1] * mass / 1000


def _beyond(masses: Floats, octaves: Floats) -> float:
    """The mass beyond one end of the tables, if the density continues as a power law.

    `octaves` is each panel's distance from that end.
    """
    last, before = (masses[octaves // _END_OCTAVES == k].sum() for k in (0, 1))
    return extrapolated(before, last)


def _with_unlisted(breaks: list[float], edges: Floats, masses: Floats) -> Floats:
    """Add the breaks that were not listed: jumps, kinks and narrow peaks show as fine panels."""
    fineness = np.diff(edges) / edges[1:]
    fine = np.concatenate([[False], fineness < _FINE, [False]])
    found = []
    for first, last in np.flatnonzero(np.diff(fine)).reshape(-1, 2):
        run = slice(first, last)
        if masses[run].sum() < _FAINT:
            continue
        around = np.pad(fineness[run], 1, constant_values=1)
        tips = (fineness[run] < _SHARP) & (fineness[run] <= np.minimum(around[:-2], around[2:]))
        sharp = edges[run][tips & (masses[run] > NO_MASS)]
        found += list(sharp) if sharp.size else [edges[first], edges[last]]
    kept = sorted(set(breaks))
    for radius in found[:_MOST_BREAKS]:
        if not kept or np.abs(np.array(kept) / radius - 1).min() > _SAME_BREAK:
            kept.append(radius)
    return np.sort(kept)
