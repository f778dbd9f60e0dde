"""A user's density of the step's length, tabulated as a profile."""

import itertools
from collections.abc import Callable

import numpy as np

from ..._base import Floats
from ..._laws import MASS_TOLERANCE, wrong_mass
from ..rules.tables import Table, adapted_grid
from .profiles import Profile


def radial_profile(density: Callable[[Floats], Floats], n: int, known: list[float]) -> Profile:
    """The normalised profile of a density of the length that is not smooth at the `known` radii."""
    grid, mass_errors = adapted_grid(density, known)
    # The law has checked its values. Those that are left over lie far from all the mass.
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
    mass_error = 10 * float(mass_errors.sum()) if mass_errors.sum() > 1e-14 else 0.0
    table, below_r, above_r = (Table(grid, values / total) for values in (table.values, head, tail))
    return Profile(n, table, below_r, above_r, _with_hidden(known, grid.edges, masses), mass_error)


def _complete_spike(table: Table, masses: Floats, mass_errors: Floats, radius: float, side: int) -> None:
    """Where the density is infinite at a break, add the mass that lies closer to it than floats can tell."""
    edges = table.grid.edges
    marks = np.searchsorted(edges, radius * (1 + side * np.append(2.0 ** -np.arange(22, 29, 2), 0)))
    *rings, core = (slice(*sorted(pair)) for pair in itertools.pairwise(marks))
    outer, middle, inner = (masses[ring].sum() for ring in rings)
    if 0.26 * middle < inner < middle < outer:  # a bounded density has a quarter in each next ring
        # At a power law the rings' masses fall geometrically, and the core holds the rest of that series.
        mass = inner**2 / (middle - inner)
        table.values[:, core] *= mass / masses[core].sum()
        mass_errors[core] = 0
        mass_errors[core.start] = (
            abs(middle**2 / (outer - middle) - inner - mass) / 10 + 2.0**-28 * mass / 1000
        )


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
