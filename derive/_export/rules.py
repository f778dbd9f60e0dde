"""Fixed quadrature rules for exported functions, as tables of floats.

The tests hold each to 1e-8 for steps from 1e-4 to 30 cells and angles down to 10°.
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

from derive._integrals import Evaluator, node

Rule = tuple[list[float], list[float]]  # places and weights

BITS = 400  # for tables. The terms of a mean over directions may cancel by 1e45 for a distant pair
SHORTEST_STEP = 4.0**-20  # as a share of the cells' least distance. The rule over lengths resolves no less
# Over a half line, the trapezoid rule in log s. Its ends lie where exp(−s) underflows, and where what is left
# out is below 1e-14; its step resolves a peak as narrow as that of the smallest probability that floats hold.
LOG_RANGE, LOG_STEP = (-33, 7), 1 / 24
_ORDER = 16  # of a panel over lengths


@cache
def unit_interval() -> Rule:
    """The double exponential rule. A thin triangle's angles have singularities just beyond their ends."""
    with gmpy2.context(precision=BITS):
        places, rates = zip(*(node(mpfr(k) / 10, mpfr(0), mpfr(1)) for k in range(-31, 32)), strict=True)
        return [float(x) for x in places], [float(rate / 10) for rate in rates]


def length_rule(pieces: Sequence[tuple[Any, Any, Any]], r: Any) -> Rule:
    """A rule for ∫ m(r) f(r) dr, where m is the sum of pieces (value, lower, upper), and f any law's density.

    On each panel f is replaced by its polynomial through the nodes, which m then integrates once and for
    all, at high precision. So neither its kinks nor its cancellation reach the exported code.
    """
    with gmpy2.context(precision=BITS):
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

    Cells that lie apart are reached with a probability that floats hold only if it falls by less than
    exp(−1500) over their distance. Up to the first kink of touching cells m is a polynomial, and panels may
    grow fourfold.
    """
    width = start / 1024 if start else first_kink / 4
    doubling = [start + width * 2**k for k in range(max(0, math.ceil(math.log2((end - start) / width))))]
    below = [] if start else [first_kink / 4**k for k in range(round(-math.log(SHORTEST_STEP, 4)), 1, -1)]
    return [start, *below, *doubling, end]
