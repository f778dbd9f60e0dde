"""Arctangents as exact numbers, reduced to a set of independent angles.

The angles of a mean over a sphere obey many identities: those around a point add up to 2π, for example. With
rational vertices each has the tangent b √d / a, for integers a, b and d, so it is the argument of
z = a + b √−d. Arguments add as the z multiply, and z factors uniquely into prime ideals. So a combination of
such angles is a rational multiple of π exactly when the exponents of each prime and its conjugate balance
(Conway, Radin and Sadun, 1999). Any other angle is left as it is, unless it is such a multiple by itself.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from math import lcm
from typing import Any

import gmpy2
import sympy as sp
from gmpy2 import mpq

from derive._integrals.surds import Surd, from_sympy, from_terms, power, terms_of, to_sympy

PI = power(sp.pi)
_TRIAL_DIVISORS = 10**4  # a larger composite is taken for a prime, which can only hide an identity
_MOST_PARTS = 240  # the largest denominator of such a multiple; number fields within their limit need less
_Exponents = dict[tuple[int, int], Any]  # by d and a prime


def arctangent(tangent: Any) -> Any:
    """The arctangent of a non-negative number, reduced to one of a number up to 1."""
    if tangent > 1:
        return PI / 2 - arctangent(1 / tangent)
    return _arctangent(to_sympy(tangent)) if tangent else mpq(0)


@lru_cache(maxsize=1 << 14)
def _arctangent(tangent: Any) -> Any:
    """SymPy knows few tangents of rational multiples of π, and those in one form, so values are compared."""
    angle = from_sympy(sp.atan(tangent))
    if isinstance(turn := angle / PI, Surd):
        nearest = mpq(Fraction(float(turn.value)).limit_denominator(_MOST_PARTS))
        return PI * nearest if turn == nearest else angle
    return angle


def _integers(angle: Any) -> tuple[int, int, int] | None:
    """(a, b, d), if the angle is atan(b √d / a)."""
    if isinstance(angle, sp.atan):
        ((d, atoms), ratio), *others = terms_of(from_sympy(angle.args[0])).items()
        if not (atoms or others):
            return int(ratio.denominator), int(ratio.numerator), d
    return None


def _factors(number: int) -> dict[int, int]:
    """The prime factors below `_TRIAL_DIVISORS`, and what is left as the highest power of one number.

    SymPy's `factorint` with a limit fails on a product of two nearly equal composite numbers.
    """
    factors = {}
    for p in sp.sieve.primerange(_TRIAL_DIVISORS):
        if p * p > number:
            break
        if number % p == 0:
            number, factors[p] = map(int, gmpy2.remove(number, p))
    if number > 1:
        base, exponent = sp.perfect_power(number, factor=False) or (number, 1)
        factors[int(base)] = int(exponent)
    return factors


def _exponents(a: int, b: int, d: int) -> _Exponents:
    """How much more often each prime ideal divides z than its conjugate does."""
    exponents = {}
    for p, k in _factors(a * a + b * b * d).items():
        if p == 2 and d % 8 == 7 and k > 2:  # then 2 splits, and z / 2 is an integer
            exponents[d, 2] = mpq(k - 2 if a * b % 4 == 1 else 2 - k)
        elif gmpy2.gcd(p, 2 * d) == 1:  # a / b is one of the two roots of −d modulo p
            exponents[d, p] = mpq(k if 2 * (a * pow(b, -1, p) % p) < p else -k)
    return exponents


def identities(numbers: Iterable[Any]) -> dict[Any, Any]:
    """Each angle in these numbers that follows from simpler ones, in terms of those and π."""
    angles = {atom for number in numbers for _, atoms in terms_of(number) for atom, _ in atoms}
    forms = {angle: form for angle in angles if (form := _integers(angle))}
    rows: list[tuple[tuple[int, int], _Exponents, Any]] = []  # in echelon form, each with its sum of angles
    found = {}
    for angle, (a, b, d) in sorted(
        forms.items(), key=lambda x: (x[1][0] ** 2 + x[1][1] ** 2 * x[1][2], x[1])
    ):
        exponents, total = _exponents(a, b, d), power(angle)
        for pivot, row, row_total in rows:
            if share := exponents.get(pivot, 0) / row[pivot]:
                exponents = {p: exponents.get(p, 0) - share * row.get(p, 0) for p in exponents | row}
                total -= share * row_total
        if pivots := [p for p, k in exponents.items() if k]:
            rows.append((max(pivots), exponents, total))
            continue
        # A whole multiple of the sum is the argument of a root of unity, whose order divides 12.
        parts = 12 * lcm(*(int(value.denominator) for value in total.terms.values()))
        rest = total - PI * mpq(int(gmpy2.rint((total * parts / PI).value)), parts)
        if not rest:
            found[angle] = power(angle) - rest
    return found


def reduced(number: Any, known: dict[Any, Any]) -> Any:
    """Substitute the known `identities` into a number that is linear in its angles."""
    total: Any = mpq(0)
    kept = {}
    for (d, atoms), value in terms_of(number).items():
        if angle := next((pair for pair in atoms if pair[0] in known), None):
            total += Surd({(d, atoms - {angle}): value}) * known[angle[0]]
        else:
            kept[d, atoms] = value
    return total + from_terms(kept)
