"""Fixed quadrature rules for exported functions, as tables of floats.

The tests check each to 1e-8 relative, for steps from 1e-4 to 30 times the cell and angles down to 10°. For
cells that lie apart they check probabilities down to about 1e-250.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.polynomial import legendre

from derive._integrals import Evaluator, gauss, longest_rational, node

Rule = tuple[list[float], list[float]]  # nodes and weights

_BITS = 400  # the least working precision. The terms of a mean over directions may cancel by 1e45 or more
SHORTEST_STEP = 4.0**-20  # that the rule over lengths resolves, relative to the first kink of the mean
_HALF_LINE_STEP = 1 / 64
_REACH = 3.1  # of the tanh-sinh variable. The outermost nodes are then within 1e-15 of the ends
_SMOOTH_NODES, _STEEP_NODES = 10, 24  # for each unit of that variable. The cost is proportional to them
_GRADING = 16  # exp(−16) resolves a step of 1e-5 cells, with room for a peak's own width
_ORDER = 16  # nodes in each panel of the rule over lengths


def working_bits(*expressions: Any) -> int:
    """A precision that covers the cancellation in exact expressions, which grows with their rationals."""
    return _BITS + 2 * longest_rational(*expressions)


@cache
def unit_interval(steep: bool = False) -> Rule:
    """The double exponential (tanh-sinh) rule on [0, 1].

    It copes with the singularities just beyond the ends of a thin triangle's angles. With `steep`, it also
    resolves an integrand that falls by the whole range of floats within a small part of the interval.
    """
    per_unit = _STEEP_NODES if steep else _SMOOTH_NODES
    count = round(_REACH * per_unit)
    with gmpy2.context(precision=_BITS):
        nodes = [node(mpfr(k) / per_unit, mpfr(0), mpfr(1)) for k in range(-count, count + 1)]
        return [float(x) for x, _ in nodes], [float(rate / per_unit) for _, rate in nodes]


@cache
def plain_gauss(order: int) -> Rule:
    """The Gauss–Legendre rule on [0, 1]."""
    with gmpy2.context(precision=_BITS // 4):
        return [float(x) for x, _ in gauss(order)], [float(w) for _, w in gauss(order)]


@cache
def graded() -> Rule:
    """A rule on [0, 1] for a function that is analytic there, and may have a narrow peak at 0.

    It is Gauss's in u, for x = sinh(U u) / sinh U. Each factor of e in x, down to exp(−U), gets ten nodes.
    """
    with gmpy2.context(precision=_BITS // 4):
        size, rule = gmpy2.sinh(_GRADING), gauss(10 * _GRADING)
        places = [float(gmpy2.sinh(_GRADING * u) / size) for u, _ in rule]
        return places, [float(w * _GRADING * gmpy2.cosh(_GRADING * u) / size) for u, w in rule]


@cache
def half_line() -> Rule:
    """A rule over the standard deviation s > 0 of a mixture of Gaussians: log s = v − exp(−v), uniform in v.

    It starts where the part left out is below 1e-14, and ends where exp(−s) underflows. The smallest
    probability that floats hold comes from a peak of width 0.02 in log s, which sets the spacing.
    """
    v = np.arange(-3.4, 7, _HALF_LINE_STEP)
    places = np.exp(v - np.exp(-v))
    return places.tolist(), (_HALF_LINE_STEP * places * (1 + np.exp(-v))).tolist()


def length_rule(pieces: Sequence[tuple[Any, Any, Any]], r: Any) -> Rule:
    """A rule for ∫ m(r) f(r) dr, where m is the sum of pieces (value, lower, upper), and f any law's density.

    This is product integration: on each panel f is interpolated at the nodes, and the weights are the
    integrals of m times the Lagrange polynomials, computed here at high precision. The exported code thus
    meets neither the kinks of m nor its cancellation.
    """
    with gmpy2.context(precision=working_bits(*(x for piece in pieces for x in piece))):
        parts = [(Evaluator(a)(), Evaluator(b)(), Evaluator(m, r)) for m, a, b in pieces]
        # The pieces may be those of several pairs of cells. Each pair begins where no piece ends.
        uppers = {upper for _, upper, _ in parts}
        ends = {x for a, b, _ in parts if a not in uppers for x in _panel_ends(a, b, max(uppers))}
        nodes, gauss_weights = legendre.leggauss(_ORDER)
        # Row j holds the Legendre coefficients of the polynomial that is 1 at node j and 0 at the others.
        cardinal = gauss_weights[:, None] * legendre.legvander(nodes, _ORDER - 1) * (np.arange(_ORDER) + 0.5)
        places, weights = [], []
        for left, right in pairwise(sorted(ends)):
            moments = np.zeros(_ORDER)
            for lower, upper, mean in parts:
                if (start := max(lower, left)) < (end := min(upper, right)):
                    at = [
                        (start + (end - start) * x, (end - start) * w)
                        for x, w in zip(*unit_interval(), strict=True)
                    ]
                    masses = np.array([float(w * mean(x)) for x, w in at])
                    moments += masses @ legendre.legvander(
                        [float(2 * (x - left) / (right - left) - 1) for x, _ in at], _ORDER - 1
                    )
            places += [float(left + (right - left) * (x + 1) / 2) for x in nodes.tolist()]
            weights += (cardinal @ moments).tolist()
    return places, weights


def _panel_ends(start: Any, first_kink: Any, end: Any) -> list[Any]:
    """Panels double in width from where m begins, since a short step's density falls steeply from there.

    For cells that lie apart, the first panel is 1/1024 of their distance. That suffices because the
    probability underflows once the density's logarithmic slope exceeds about 1500 per distance. For
    touching cells m is a polynomial up to its first kink, and there the panels may grow fourfold.
    """
    width = start / 1024 if start else first_kink / 4
    doubling = [start + width * 2**k for k in range(max(0, math.ceil(math.log2((end - start) / width))))]
    below = [] if start else [first_kink / 4**k for k in range(round(-math.log(SHORTEST_STEP, 4)), 1, -1)]
    return [start, *below, *doubling, end]
