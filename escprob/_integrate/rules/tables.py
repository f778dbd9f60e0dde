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

from ..._base import EPS, Floats, Ints, enumerated, gauss, summed, to_legendre

OCTAVES = 200  # tables span 2**-OCTAVES to 2**OCTAVES
BITS = 5  # an octave starts with 2**BITS panels, so a float's leading bits name its panel
PLACE_BITS = 52 - BITS  # the bits of the mantissa that are left for the place in a panel
FIRST_PANEL = int(np.float64(2.0**-OCTAVES).view(np.int64)) >> PLACE_BITS
# The edges of the unsplit panels: the floats whose last PLACE_BITS bits are 0.
_BASE = ((FIRST_PANEL + np.arange((2 * OCTAVES << BITS) + 1)) << PLACE_BITS).view(np.float64)
SMALLEST, LARGEST = float(_BASE[0]), float(_BASE[-2])  # distances beyond these are taken to be these
_ONE = int(np.float64(1).view(np.int64))
TERMS = 8  # of each panel's polynomial. On 1/32 of an octave they fit a moderate power of r to rounding
_NODES, _WEIGHTS = gauss(TERMS)
_TO_LEGENDRE = to_legendre(TERMS)
# Coefficients of the Legendre polynomials on [0, 1] -> those of the powers.
_TO_POWERS = np.array(
    [[(-1) ** (k + j) * math.comb(k, j) * math.comb(k + j, j) for k in range(TERMS)] for j in range(TERMS)],
    dtype=float,
)
# Values at the nodes -> the integrals from 0 to each node.
_RUNNING = legendre.legvander(2 * _NODES - 1, TERMS) @ legendre.legint(_TO_LEGENDRE, lbnd=-1) / 2

# The constants of `adapted_grid` trade a table's size against its accuracy. The tests of users' densities
# and `make calibrate` check the results.
_GRADED_BITS = 45  # panels are graded towards a known break down to this many bits, a few hundred floats
# A panel is resolved if its highest Legendre term is below this fraction of its mean. The fit's error is the
# next term, which is far smaller.
_RESOLVED = 3e-13
# The term before the highest, and the misfit at the ends, count divided by these. They catch a highest term
# that vanishes by chance, and a jump beyond the outermost node.
_PREVIOUS_TERM, _END_MISFIT = 100, 50
_NARROWEST = 2.0**-48  # the relative width at which a panel holds only some 16 floats, and is not split
_SUSPECT = 2.0**-30  # a relatively narrower panel lies at a singularity, so its misfit counts as an error
# Beyond _FREE_ROUNDS halvings, a panel is split only if it misplaces more than _NEGLIGIBLE_MASS.
_ROUNDS, _FREE_ROUNDS, _NEGLIGIBLE_MASS = 50, 10, 1e-20
_MOST_SPLITS = 20_000  # in one round. Where a function is only rounding noise, the splits would never end
_MOST_EQUAL_PARTS = 256  # of an unsplit panel. Equal parts cost memory, but `locate` needs no search in them

# An integral counts as divergent at an end of the tables if the outermost octaves add more than this
# fraction. A power of r that converges more slowly than about r**-0.2 is therefore taken to diverge.
_OUTER_OCTAVES, _DIVERGENT = 60, 1e-9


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
        # If a panel of _BASE is split into equal parts, arithmetic finds the part. Otherwise its count is 0.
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
    """A grid on which a density is piecewise polynomial to rounding, and each panel's misplaced mass."""
    near = 2.0 ** -np.arange(BITS, _GRADED_BITS)
    graded = np.outer(breaks, np.concatenate([1 - near, [1], 1 + near])).ravel()
    edges = np.union1d(_BASE, graded[(graded > _BASE[0]) & (graded < _BASE[-1])])
    lower, upper = edges[:-1], edges[1:]
    starts, mass_errors = [], []
    for depth in range(_ROUNDS):
        values = function(np.vstack([_nodes(lower, upper), np.nextafter([lower, upper], [upper, lower])]))
        values = np.where(np.isfinite(values), values, 0)
        terms = _TO_LEGENDRE @ values[:TERMS]
        # A jump between an end and the nearest node shows only at that end.
        misfit = np.abs(legendre.legvander([-1, 1], TERMS - 1) @ terms - values[TERMS:]).max(axis=0)
        terms, width = np.abs(terms), upper - lower
        rest = np.maximum(terms[-1] + terms[-2] / _PREVIOUS_TERM, misfit / _END_MISFIT)
        # Rounding r changes a steep function in proportion to its slope. No polynomial fits better than that.
        rough = rest > _RESOLVED * terms[0] + 16 * EPS * terms[1] * upper / width + 1e-305
        misplaced = np.where(rough | (width < _SUSPECT * upper), rest * width, 0)
        matters = (misplaced > _NEGLIGIBLE_MASS) | (depth < _FREE_ROUNDS)
        split = rough & matters & (width > _NARROWEST * upper) & (depth < _ROUNDS - 1)
        if split.sum() > _MOST_SPLITS:
            split &= misplaced > max(np.sort(misplaced)[-_MOST_SPLITS // 10], _NEGLIGIBLE_MASS)
        starts.append(lower[~split])
        mass_errors.append(misplaced[~split])
        middle = (lower + width / 2)[split]
        lower, upper = np.append(lower[split], middle), np.append(middle, upper[split])
        if not split.any():
            break
    edges = np.sort(np.concatenate([*starts, _BASE[-1:]]))
    # Where few enough equal parts are as fine as the finest panel, take those.
    parts = np.diff(_BASE) / np.minimum.reduceat(np.diff(edges), np.searchsorted(edges, _BASE[:-1]))
    base, k = enumerated(np.where((parts <= _MOST_EQUAL_PARTS) & (parts % 1 == 0), parts, 0).astype(np.intp))
    edges = np.union1d(edges, _BASE[base] + k * (np.diff(_BASE) / parts)[base])
    panel = np.searchsorted(edges, np.concatenate(starts))
    return Grid(edges), summed(panel, np.concatenate(mass_errors), len(edges) - 1)


@dataclass(frozen=True, eq=False)
class Table:
    """A function of r, by its values (8, panels) at a grid's nodes."""

    grid: Grid
    values: Floats
    analytic: bool = False  # if so, its means are smooth and fall like powers, so they need no split panels
    _means: dict[int, Table] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type[Table], tuple[Grid, Floats]]:
        return Table, (self.grid, self.values)

    @functools.cached_property
    def powers(self) -> Floats:
        """Each panel's coefficients (8, panels), for the powers of a local coordinate in [0, 1]."""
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
        above = np.cumsum(np.append(0, masses[k:]))[:-1]
        above = above + _RUNNING @ self.values[:, k:] * self.grid.widths[k:]
        below = np.cumsum(np.append(0, masses[:k][::-1]))[-2::-1]
        below = below + _RUNNING[::-1, ::-1] @ self.values[:, :k] * self.grid.widths[:k]
        return Table(self.grid, np.hstack([-below, above]).astype(float))

    def antiderivative(self, start: float, otherwise: float) -> Table:
        """The integral from `start` (0 or inf), or from `otherwise` if it diverges at `start`."""
        masses, edges = np.abs(self.masses()), self.grid.edges[:-1]
        side = edges < otherwise if start == 0 else edges >= otherwise
        outer = 2.0**_OUTER_OCTAVES
        far = edges < _BASE[0] * outer if start == 0 else edges > _BASE[-1] / outer
        return self.integral(otherwise if masses[far].sum() > _DIVERGENT * masses[side].sum() else start)

    def mean(self, k: int) -> Table:
        """The integral of s**(k - 1) f(s r) over s in [0, 1]: the kernel on the base of a k-cone."""
        if k not in self._means:
            mean = self.times(k - 1).integral().times(-k)
            self._means[k] = mean.coarsened() if self.analytic else mean
        return self._means[k]

    def last_above(self, levels: Floats) -> Floats:
        """Distances beyond which the function stays below those levels in magnitude."""
        envelope = np.maximum.accumulate(np.abs(self.values).max(axis=0)[::-1])
        return np.asarray(self.grid.edges[::-1][(np.searchsorted(envelope, levels) - 1).clip(0)])
