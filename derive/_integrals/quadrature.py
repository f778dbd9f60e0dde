"""Rules of integration at gmpy2's working precision, for an integrand that is analytic between the limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import gmpy2
from gmpy2 import mpfr
from numpy.polynomial.legendre import leggauss

Integrand = Callable[[Any], Any]

_FINEST = 13  # the most halvings of the step. A boundary layer of 1e-30 of the interval needs 11
_FARTHEST = 14  # of the double exponential variable: enough for r^−0.999 at 0
_MOST_PANELS = 400  # of one integral; a feature of 1e-30 of the interval needs about 150
_PROBES = (2.0**-12, 2.0**-24)  # as fractions of a panel: where a peak that lies before all nodes would show


class NotConverged(ValueError):
    """A rule was refined to its limit."""


@dataclass
class Goal:
    """The error allowed to each integral of one computation: 2^−bits of the `largest` seen so far."""

    bits: int
    largest: Any = 0

    def allows(self, difference: Any, size: Any) -> bool:
        """Whether to accept the finer of two rules. Only 3/2 of the coarser one's digits are relied on."""
        self.largest = max(self.largest, size)
        return bool(not difference**3 > gmpy2.mul_2exp(size * self.largest**2, -2 * self.bits))


def node(v: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """The node at v of the double exponential rule (tanh-sinh or exp-sinh), and its derivative in v."""
    growth, rate = gmpy2.exp(gmpy2.const_pi() * gmpy2.sinh(v)), gmpy2.const_pi() * gmpy2.cosh(v)
    if gmpy2.is_infinite(upper):
        return lower + gmpy2.sqrt(growth), gmpy2.sqrt(growth) * rate / 2
    distance = (upper - lower) * growth / (1 + growth)
    return lower + distance, distance * rate / (1 + growth)


def coarse_grid(bits: int) -> list[float]:
    """Steps of 1/4 in v. The nodes come within 2^(−2 bits) of the ends, for very short steps."""
    reach = math.ceil(4 * math.asinh(2 * bits * math.log(2) / math.pi))
    return [k / 4 for k in range(-reach, reach + 1)]


def term_at(integrand: Integrand, lower: Any, upper: Any) -> Callable[[float], Any]:
    """The double exponential rule's term as a function of v. A node that rounds to an end counts as 0."""

    def term(v: float) -> Any:
        place, weight = node(mpfr(v), lower, upper)
        return mpfr(0) if place in (lower, upper) else weight * integrand(place)

    return term


def double_exponential(term: Callable[[float], Any], known: dict[float, Any], bits: int) -> Any:
    """The integral of `term`, given its values on the `coarse_grid`. The ends may be singular."""
    size = gmpy2.fsum(map(abs, known.values()))
    if not size or gmpy2.is_nan(size):
        return size
    negligible = gmpy2.mul_2exp(size, -bits - 8)
    for v, stride in ((min(known), -0.25), (max(known), 0.25)):
        while not abs(known[v]) <= negligible:
            if abs(v := v + stride) > _FARTHEST:
                raise NotConverged("the integral diverges at an end of its range")
            known[v] = term(v)
    # Refine only the range in which the terms are not negligible.
    kept = [v for v, value in known.items() if abs(value) >= negligible]
    start, width, total = min(kept) - 0.25, max(kept) - min(kept) + 0.5, gmpy2.fsum(known.values()) / 4
    for level in range(3, _FINEST + 1):
        step = 2.0**-level
        middles = [term(start + k * step) for k in range(1, int(width / step), 2)]
        before, total = total, total / 2 + step * gmpy2.fsum(middles)
        if Goal(bits).allows(abs(total - before), 2 * step * gmpy2.fsum(map(abs, middles))):
            return total
    raise NotConverged(
        "the integral does not converge; its integrand may have a pole, or its steps be too short or too "
        "long beside the cell"
    )


def over_half_line(integrand: Integrand, onset: Any, end: Any, sharpness: Any, goal: Goal) -> Any:
    """The value of a `HalfLineIntegral`, by the trapezoid rule in v, where x = onset exp(v − exp(−v))."""

    def term(v: float) -> Any:
        x = onset * gmpy2.exp(v - (falling := gmpy2.exp(-mpfr(v))))
        return x * (1 + falling) * integrand(x)

    def negligible() -> Any:
        return gmpy2.mul_2exp(max(map(abs, known.values())), -goal.bits - 8)

    if not math.isfinite(span := float(gmpy2.log(end / onset))):
        return gmpy2.nan()
    step = 0.25
    known = {k * step: term(k * step) for k in range(math.ceil(span / step) + 1)}
    for v, stride in ((0.0, -step), (max(known), step)):
        while abs(known[v]) > negligible():
            if not -_FARTHEST < (v := v + stride) < span + 4 * goal.bits:
                raise NotConverged("the integral over the time diverges")
            known[v] = term(v)
    total = step * gmpy2.fsum(known.values())
    for _ in range(_FINEST + gmpy2.get_exp(sharpness)):
        # A peak that no node has hit lies next to the highest one, so negligible terms need no neighbours.
        least, step = negligible(), step / 2
        middles = {v + way for v, value in known.items() if abs(value) > least for way in (-step, step)}
        known |= {v: term(v) for v in sorted(middles)}
        before, total = total, step * gmpy2.fsum(known.values())
        size = step * gmpy2.fsum(map(abs, known.values()))
        if step * sharpness <= 2 and goal.allows(abs(total - before), size):
            return total
    raise NotConverged("the integral over the time does not converge")


@lru_cache(maxsize=256)
def _gauss(order: int, precision: int) -> list[tuple[Any, Any]]:
    """NumPy's nodes, polished by Newton's method. Each step doubles the 40 or more bits that they have."""
    rule = []
    with gmpy2.context(precision=precision + 32):
        for start in leggauss(order)[0][order // 2 :]:
            x = mpfr(float(start))
            for _ in range(2 + (precision // 40).bit_length()):
                before, value = mpfr(1), x
                for k in range(1, order):
                    before, value = value, ((2 * k + 1) * x * value - k * before) / (k + 1)
                slope = order * (before - x * value) / (1 - x * x)
                x -= value / slope
            rule += [((1 + y) / 2, 1 / ((1 - x * x) * slope**2)) for y in {x, -x}]
    return sorted(rule)


def gauss(order: int) -> list[tuple[Any, Any]]:
    """The nodes and weights of the Gauss–Legendre rule on [0, 1]."""
    return _gauss(order, gmpy2.get_context().precision)


def adaptive_gauss(integrand: Integrand, lower: Any, upper: Any, goal: Goal) -> Any:
    """The integral, by panels that are divided where two Gauss rules differ. A peak may lie at `lower`."""
    order = goal.bits // 6 + 3
    total, pending, panels = mpfr(0), [(lower, upper - lower)], 0
    while pending and lower != upper:
        start, width = pending.pop()
        coarse = gmpy2.fsum([w * integrand(start + width * x) for x, w in gauss(order)]) * width
        values = [(w, integrand(start + width * x)) for x, w in gauss(3 * order // 2 + 1)]
        fine = gmpy2.fsum([w * y for w, y in values]) * width
        size = gmpy2.fsum([w * abs(y) for w, y in values]) * abs(width)
        is_done = goal.allows(abs(fine - coarse), size)
        if is_done and start == lower and size < gmpy2.mul_2exp(goal.largest, -goal.bits // 2):
            peak = max(abs(width * integrand(start + width * x)) for x in _PROBES)
            is_done = not peak > max(16 * size, gmpy2.mul_2exp(goal.largest, -goal.bits))
        # An integrand that is all rounding error never converges. The caller compares two precisions.
        if is_done or (panels := panels + 2) > _MOST_PANELS:
            total += fine
        else:
            part = width / (4 if start == lower else 2)
            pending += [(start + part, width - part), (start, part)]
    return total


def __getattr__(name: str) -> object:
    """Pickles of version 0.2.0 look for `LineIntegral` here."""
    if name != "LineIntegral":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from derive._integrals.nested import LineIntegral

    return LineIntegral
