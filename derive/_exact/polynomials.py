"""Polynomials in the step over any field, as dictionaries: {(0, 0): 1, (1, 2): -3} is 1 − 3 dx dy²."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations_with_replacement
from math import factorial, prod
from operator import add

from derive._exact.numbers import Number

Polynomial = dict[tuple[int, ...], Number]


def evaluate(polynomial: Polynomial, point: Sequence[Number]) -> Number:
    return sum(c * prod(x**k for x, k in zip(point, powers, strict=True)) for powers, c in polynomial.items())


def affine(slopes: Sequence[Number], constant: Number) -> Polynomial:
    """slopes · d + constant."""
    n = len(slopes)
    terms = {tuple(int(i == j) for j in range(n)): c for i, c in enumerate((*slopes, constant))}
    return {powers: c for powers, c in terms.items() if c}


def weighted_sum(parts: Iterable[tuple[Number, Polynomial]]) -> Polynomial:
    """Σ weight × polynomial, with its terms sorted and none of them zero."""
    total: Polynomial = {}
    for weight, polynomial in parts:
        for powers, c in polynomial.items():
            term = c if weight == 1 else weight * c
            total[powers] = total[powers] + term if powers in total else term
    return {powers: total[powers] for powers in sorted(total) if total[powers]}


def multiplied(*factors: Polynomial) -> Polynomial:
    def times(left: Polynomial, right: Polynomial) -> Polynomial:
        total: Polynomial = {}
        for ours, a in left.items():
            for theirs, b in right.items():
                powers = tuple(map(add, ours, theirs))
                total[powers] = total[powers] + a * b if powers in total else a * b
        return {powers: c for powers, c in total.items() if c}

    return reduce(times, factors)


def raised(form: Sequence[Number], exponent: int) -> Polynomial:
    """(form · (d, 1))^exponent, by the multinomial theorem."""
    polynomial = {}
    for chosen in combinations_with_replacement([i for i, x in enumerate(form) if x], exponent):
        powers = tuple(map(chosen.count, range(len(form))))
        count = factorial(exponent) // prod(map(factorial, powers))
        polynomial[powers[:-1]] = prod((form[i] for i in chosen), start=count)
    return polynomial


def composed(
    polynomial: Polynomial, origin: Sequence[Number], axes: Sequence[Sequence[Number]]
) -> Polynomial:
    """The polynomial at origin + Σ uᵢ axes[i], as one in u."""
    point = [affine(slopes, x) for x, *slopes in zip(origin, *axes, strict=True)]

    def horner(terms: Polynomial, i: int) -> Polynomial:
        """The terms, which agree in their first i exponents, without those variables."""
        if i == len(point) or not terms:
            return {(0,) * len(axes): c for c in terms.values()}
        total: Polynomial = {}
        for k in range(max(powers[i] for powers in terms), -1, -1):
            part = {powers: c for powers, c in terms.items() if powers[i] == k}
            total = weighted_sum([(1, multiplied(total, point[i])), (1, horner(part, i + 1))])
        return total

    return horner(polynomial, 0)
