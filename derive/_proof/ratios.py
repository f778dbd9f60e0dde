"""Ratios of polynomials over the rationals, with a limit on the work of one product."""

from typing import Any, NamedTuple

MAX_WORK = 300_000  # the pairs of terms in one product of polynomials


class Ratio(NamedTuple):
    """Two polynomials of one ring. `below` is monic, but may share a factor with `above`."""

    above: Any
    below: Any


def _times(p: Any, q: Any) -> Any:
    if len(p) * len(q) > MAX_WORK:
        raise ValueError(f"a polynomial is too large to expand; the limit is {MAX_WORK:,} products of terms")
    return p * q


def _ratio(above: Any, below: Any) -> Ratio:
    if not below.is_ground:
        above, below = above.cancel(below)
    return Ratio(above.quo_ground(below.LC), below.monic())


def add(a: Ratio, b: Ratio) -> Ratio:
    if a.below == b.below:
        return Ratio(a.above + b.above, a.below)
    return _ratio(_times(a.above, b.below) + _times(b.above, a.below), _times(a.below, b.below))


def negated(a: Ratio) -> Ratio:
    return Ratio(-a.above, a.below)


def subtract(a: Ratio, b: Ratio) -> Ratio:
    return add(a, negated(b))


def multiply(a: Ratio, b: Ratio) -> Ratio:
    if a.below.is_one and b.below.is_one:
        return Ratio(_times(a.above, b.above), a.below)
    return _ratio(_times(a.above, b.above), _times(a.below, b.below))


def power(a: Ratio, exponent: int) -> Ratio:
    """By repeated squaring. The exponent must not be 0."""
    if exponent < 0:
        return power(_ratio(a.below, a.above), -exponent)
    if exponent == 1:
        return a
    half = power(a, exponent // 2)
    return multiply(multiply(half, half), a) if exponent % 2 else multiply(half, half)
