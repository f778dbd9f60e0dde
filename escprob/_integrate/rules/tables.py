"""Functions of the distance r as piecewise polynomials, with their antiderivatives.

Every kernel is a chain of integrals of a law's head or tail probability. The integrands are positive, so
each table keeps its relative accuracy from the smallest distances to the far tail, and evaluating one
costs the same whatever the law.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

from ..._base import EPS, Floats, Ints, enumerated, summed
from .gauss import gauss, to_legendre

OCTAVES = 200  # tables span 2**-OCTAVES to 2**OCTAVES
BITS = 5  # an octave starts with 2**BITS panels, so a float's leading bits name its panel
PLACE_BITS = 52 - BITS  # the bits of the mantissa that are left for the place in a panel
FIRST_PANEL = int(np.float64(2.0**-OCTAVES).view(np.int64)) >> PLACE_BITS
# The edges of the unsplit panels: the floats whose last PLACE_BITS bits are 0.
_BASE = ((FIRST_PANEL + np.arange((2 * OCTAVES << BITS) + 1)) << PLACE_BITS).view(np.float64)
SMALLEST, LARGEST = float(_BASE[0]), float(_BASE[-2])  # distances beyond these are taken to be these
_ONE = int(np.float64(1).view(np.int64))
_NODES, _WEIGHTS = gauss(8)
_TO_LEGENDRE = to_legendre(8)
# Coefficients of the Legendre polynomials on [0, 1] -> those of the powers.
_TO_POWERS = np.array(
    [[(-1) ** (k + j) * math.comb(k, j) * math.comb(k + j, j) for k in range(8)] for j in range(8)],
    dtype=float,
)
# Values at the nodes -> the integrals from 0 to each node.
_RUNNING = legendre.legvander(2 * _NODES - 1, 8) @ legendre.legint(_TO_LEGENDRE, lbnd=-1) / 2
_MOST_SPLITS = 20_000  # in one round; a function that is only rounding somewhere would ask for ever more


def _nodes(lower: Floats, upper: Floats) -> Floats:
    """The Gauss nodes (8, panels), kept strictly inside panels that are only a few floats wide."""
    inside = lower + _NODES[:, None] * (upper - lower)
    return np.clip(inside, np.nextafter(lower, np.inf), np.nextafter(upper, 0))


class Grid:
    """Panels between `edges`, with eight Gauss nodes (8, panels) in each."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.nodes = _nodes(edges[:-1], edges[1:])
        # In a panel of _BASE that is split evenly, the part follows by arithmetic. Count 0 marks the others.
        first = np.searchsorted(edges, _BASE)
        even = np.minimum.reduceat(self.widths, first[:-1]) == np.maximum.reduceat(self.widths, first[:-1])
        self._first, self._count = first[:-1], np.diff(first) * even * 1.0
        self._all_even = bool(even.all())

    def __reduce__(self) -> tuple[type[Grid], tuple[Floats]]:
        return Grid, (self.edges,)

    @property
    def is_split(self) -> bool:
        return len(self.edges) > len(_BASE)

    @property
    def index(self) -> Floats:
        """A row (first part, number of parts) for each unsplit panel, and one for the end.

        The number is 0 where the parts are unequal.
        """
        return np.column_stack([np.append(self._first, len(self.widths)), np.append(self._count, 0)])

    def locate(self, r: Floats) -> tuple[Ints, Floats]:
        """Each distance's panel, and its place in [0, 1] there."""
        r = r.clip(SMALLEST, LARGEST)
        bits = r.view(np.int64)
        base = (bits >> PLACE_BITS) - FIRST_PANEL
        # The remaining bits, as the mantissa of a float in [1, 2).
        x = ((bits & (1 << PLACE_BITS) - 1) << BITS | _ONE).view(np.float64) - 1
        if not self.is_split:
            return base, x
        count = self._count.take(base, mode="clip")
        x *= count
        panel = x.astype(np.intp)
        x -= panel
        panel += self._first.take(base, mode="clip")
        if not self._all_even and (uneven := np.flatnonzero(count == 0)).size:
            found = np.searchsorted(self.edges, r.take(uneven), side="right") - 1
            panel.put(uneven, found)
            x.put(uneven, (r.take(uneven) - self.edges[found]) / self.widths[found])
        return panel, x


@functools.cache
def _plain() -> Grid:
    return Grid(_BASE)


def adapted_grid(function: Callable[[Floats], Floats], breaks: Sequence[float]) -> tuple[Grid, Floats]:
    """A grid on which a density is a polynomial to rounding, and each panel's unresolved mass."""
    near = 2.0 ** -np.arange(BITS, 45)
    graded = np.outer(breaks, np.concatenate([1 - near, [1], 1 + near])).ravel()
    edges = np.union1d(_BASE, graded[(graded > _BASE[0]) & (graded < _BASE[-1])])
    lower, upper = edges[:-1], edges[1:]
    starts, mass_errors = [], []
    for depth in range(50):
        values = function(np.vstack([_nodes(lower, upper), np.nextafter([lower, upper], [upper, lower])]))
        values = np.where(np.isfinite(values), values, 0)
        terms = _TO_LEGENDRE @ values[:8]
        # A jump between an end and the nearest node shows only at that end.
        misfit = np.abs(legendre.legvander([-1, 1], 7) @ terms - values[8:]).max(axis=0)
        terms = np.abs(terms)
        width, rest = upper - lower, np.maximum(terms[7] + terms[6] / 100, misfit / 50)
        # Rounding r moves a steep function by its slope: no polynomial fits better than that.
        rough = rest > 3e-13 * terms[0] + 16 * EPS * terms[1] * upper / width + 1e-305
        misplaced = np.where(rough | (width < 2.0**-30 * upper), rest * width, 0)
        split = rough & (width > 2.0**-48 * upper) & ((misplaced > 1e-20) | (depth < 10)) & (depth < 49)
        if split.sum() > _MOST_SPLITS:
            split &= misplaced > max(np.sort(misplaced)[-_MOST_SPLITS // 10], 1e-20)
        starts.append(lower[~split])
        mass_errors.append(misplaced[~split])
        middle = (lower + width / 2)[split]
        lower, upper = np.append(lower[split], middle), np.append(middle, upper[split])
        if not split.any():
            break
    edges = np.sort(np.concatenate([*starts, _BASE[-1:]]))
    # Where 256 equal parts or fewer are as fine as the finest, take those: `locate` then needs no search.
    parts = np.diff(_BASE) / np.minimum.reduceat(np.diff(edges), np.searchsorted(edges, _BASE[:-1]))
    base, k = enumerated(np.where((parts <= 256) & (parts % 1 == 0), parts, 0).astype(np.intp))
    edges = np.union1d(edges, _BASE[base] + k * (np.diff(_BASE) / parts)[base])
    panel = np.searchsorted(edges, np.concatenate(starts))
    return Grid(edges), summed(panel, np.concatenate(mass_errors), len(edges) - 1)


@dataclass(frozen=True, eq=False)
class Table:
    """A function of r, by its values (8, panels) at a grid's nodes."""

    grid: Grid
    values: Floats
    analytic: bool = False  # then its means, which fall like powers, need no split panels
    _means: dict[int, Table] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type[Table], tuple[Grid, Floats]]:
        return Table, (self.grid, self.values)

    @functools.cached_property
    def powers(self) -> Floats:
        """Each panel's coefficients (8, panels), of the powers of the place in it."""
        middle = self.values[3]  # taken out first, so that rounding scales with the variation
        powers: Floats = _TO_POWERS @ (_TO_LEGENDRE @ (self.values - middle))
        powers[0] += middle
        return powers

    def at(self, panel: Ints, x: Floats) -> Floats:
        """The values at places that `Grid.locate` found."""
        total: Floats = self.powers[-1].take(panel, mode="clip")
        for row in self.powers[-2::-1]:
            total *= x
            total += row.take(panel, mode="clip")
        return total

    def __call__(self, r: Floats) -> Floats:
        return self.at(*self.grid.locate(r))

    def coarsened(self) -> Table:
        """The same on unsplit panels, which are faster to search. For a function without breaks or a tail."""
        return Table(_plain(), self(_plain().nodes))

    def times(self, power: int, factor: float = 1.0) -> Table:
        """factor r**power f(r)."""
        return Table(self.grid, self.values * self.grid.nodes**power * factor)

    def masses(self) -> Floats:
        """The integral over each panel."""
        return _WEIGHTS @ self.values * self.grid.widths

    def integral(self, start: float = 0.0) -> Table:
        """The integral from `start`, rounded to a panel's edge, to r. Negative for r below `start`."""
        masses = self.masses().astype(np.longdouble)
        k = min(int(np.searchsorted(self.grid.edges, start)), len(masses))
        above = (
            np.cumsum(np.append(0, masses[k:]))[:-1] + _RUNNING @ self.values[:, k:] * self.grid.widths[k:]
        )
        below = np.cumsum(np.append(0, masses[:k][::-1]))[-2::-1]
        below = below + _RUNNING[::-1, ::-1] @ self.values[:, :k] * self.grid.widths[:k]
        return Table(self.grid, np.hstack([-below, above]).astype(float))

    def antiderivative(self, start: float, otherwise: float) -> Table:
        """The integral from `start` (0 or inf), or from `otherwise` if it diverges at `start`."""
        # It counts as divergent if the outermost 60 octaves still add a share of 1e-9.
        masses, edges = np.abs(self.masses()), self.grid.edges[:-1]
        side = edges < otherwise if start == 0 else edges >= otherwise
        far = edges < _BASE[0] * 2.0**60 if start == 0 else edges > _BASE[-1] / 2.0**60
        return self.integral(otherwise if masses[far].sum() > 1e-9 * masses[side].sum() else start)

    def mean(self, k: int) -> Table:
        """The integral of s**(k - 1) f(s r) over s in [0, 1]: what a k-cone leaves on its base."""
        if k not in self._means:
            mean = self.times(k - 1).integral().times(-k)
            self._means[k] = mean.coarsened() if self.analytic else mean
        return self._means[k]

    def last_above(self, levels: Floats) -> Floats:
        """Distances beyond which the function stays below those levels in size."""
        envelope = np.maximum.accumulate(np.abs(self.values).max(axis=0)[::-1])
        return np.asarray(self.grid.edges[::-1][(np.searchsorted(envelope, levels) - 1).clip(0)])
