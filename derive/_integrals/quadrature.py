"""Rules of integration at gmpy2's working precision, for an integrand that is analytic between the limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import gmpy2
from gmpy2 import mpfr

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
    raise NotConverged("the integral does not converge; its steps are too short or too long beside the cell")


def over_times(integrand: Integrand, goal: Goal) -> Any:
    """The integral over t > 0 of a bounded function that falls like exp(−t), and is dear to evaluate.

    It uses t = exp(v − exp(−v)), and asks for fewer digits of the integrand where t is small.
    """
    bits = goal.bits

    def term(v: float) -> Any:
        time = gmpy2.exp(v - (falling := gmpy2.exp(-mpfr(v))))
        goal.bits = max(8, min(bits, bits + 8 + gmpy2.get_exp(time)))
        value = time * (1 + falling) * integrand(time)
        goal.bits = bits
        return value

    return double_exponential(term, {k / 4: term(k / 4) for k in range(-10, 13)}, bits)


@lru_cache(maxsize=64)
def _gauss(order: int, precision: int) -> list[tuple[Any, Any]]:
    rule = []
    with gmpy2.context(precision=precision + 16):
        for k in range(order):
            x = gmpy2.cos(gmpy2.const_pi() * (k + 0.75) / (order + 0.5))
            for _ in range(precision.bit_length() + 1):  # Newton's method on Legendre's polynomial
                before, value = mpfr(1), x
                for j in range(2, order + 1):
                    before, value = value, ((2 * j - 1) * x * value - (j - 1) * before) / j
                slope = order * (x * value - before) / (x * x - 1)
                x -= value / slope
            rule.append(((1 - x) / 2, 1 / ((1 - x * x) * slope**2)))
    return rule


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
