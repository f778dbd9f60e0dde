"""Exact real numbers with roots and angles in them, for sums too long for SymPy's own arithmetic.

A number is a sum of rationals, each times the root of a squarefree integer and times powers of *atoms*: any
other SymPy constants, such as π or an arctangent. Whatever is rational stays a plain `mpq`. Without atoms the
form is unique. With them it is not, so all numbers are compared by their values at `BITS` bits.
"""

from collections import defaultdict
from functools import cached_property, lru_cache, total_ordering
from math import gcd
from typing import Any

import gmpy2
import sympy as sp
from gmpy2 import mpfr, mpq

from derive._exact import Algebraic

BITS = 1024
_CANCELLED = 768  # a sum that loses more than this many bits is taken to be 0

Atoms = frozenset[tuple[Any, Any]]  # each with its rational exponent
Terms = dict[tuple[int, Atoms], Any]
NO_ATOMS: Atoms = frozenset()


@total_ordering
class Surd:
    """Σ terms[d, atoms] √d ∏ atom^exponent."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def __add__(self, other: Any) -> Any:
        terms = dict(self.terms)
        for key, value in terms_of(other).items():
            terms[key] = terms.get(key, 0) + value
        return from_terms(terms)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other := as_surd(other), Surd):
            return Surd({key: value * other for key, value in self.terms.items()}) if other else mpq(0)
        terms: Terms = {}
        for (d, ours), a in self.terms.items():
            for (e, theirs), b in other.terms.items():
                shared = gcd(d, e)
                key = d * e // shared**2, _joined(ours, theirs) if ours and theirs else ours or theirs
                terms[key] = terms.get(key, 0) + a * b * shared
        return from_terms(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (other.inverse if isinstance(other := as_surd(other), Surd) else 1 / mpq(other))

    def __rtruediv__(self, other: Any) -> Any:
        return self.inverse * other

    def __pow__(self, exponent: int) -> Any:
        if exponent < 0:
            return self.inverse**-exponent
        return self * self ** (exponent - 1) if exponent else mpq(1)

    @cached_property
    def inverse(self) -> Any:
        if len(self.terms) == 1:
            (((d, atoms), value),) = self.terms.items()
            return Surd({(d, frozenset((atom, -k) for atom, k in atoms)): 1 / (value * d)})
        if any(atoms for _, atoms in self.terms):
            return power(to_sympy(self), -1)
        # Find a factor that divides each radicand or is coprime to it. Multiplying by the conjugate with
        # respect to its root removes that root from the denominator.
        factor = max(d for d, _ in self.terms)
        for d, _ in self.terms:
            factor = gcd(factor, d) if gcd(factor, d) > 1 else factor
        conjugate = Surd({key: value if key[0] % factor else -value for key, value in self.terms.items()})
        return conjugate / (self * conjugate)

    @cached_property
    def value(self) -> Any:
        """The numerical value, rounded so that different forms of one number compare equal."""
        with gmpy2.context(precision=BITS):
            parts = [value * _value(*key) for key, value in self.terms.items()]
            total = gmpy2.fsum(parts)
            cancelled = abs(total) < gmpy2.exp2(-_CANCELLED) * max(map(abs, parts))
        return mpfr(0 if cancelled else total, BITS - _CANCELLED)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __hash__(self) -> int:
        return hash(self.value)

    def __eq__(self, other: object) -> bool:
        return bool(self.value == _rounded(other))

    def __lt__(self, other: Any) -> bool:
        return bool(self.value < _rounded(other))


def _rounded(number: Any) -> Any:
    return number.value if isinstance(number := as_surd(number), Surd) else mpfr(number, BITS - _CANCELLED)


@lru_cache(maxsize=1 << 14)
def _value(d: int, atoms: Atoms) -> Any:
    value = gmpy2.sqrt(mpfr(d))
    for atom, exponent in atoms:
        value *= _atom_value(atom) ** exponent
    return value


@lru_cache(maxsize=1 << 14)
def _atom_value(atom: Any) -> Any:
    return mpfr(str(atom.evalf(BITS // 3)))


@lru_cache(maxsize=1 << 14)
def _joined(ours: Atoms, theirs: Atoms) -> Atoms:
    exponents: dict[Any, Any] = defaultdict(int)
    for atom, exponent in (*ours, *theirs):
        exponents[atom] += exponent
    return frozenset(pair for pair in exponents.items() if pair[1])


def as_surd(number: Any) -> Any:
    """An element of a number field as a Surd. Any other number is returned as it is."""
    return _from_field(number) if isinstance(number, Algebraic) else number


@lru_cache(maxsize=1 << 14)
def _from_field(number: Algebraic) -> Any:
    return from_sympy(number._sympy_())


def terms_of(number: Any) -> Terms:
    """The terms of a Surd or of a rational."""
    return number.terms if isinstance(number := as_surd(number), Surd) else {(1, NO_ATOMS): mpq(number)}


def from_terms(terms: Terms) -> Any:
    """A Surd, or an `mpq` if only the rational term is left."""
    terms = {key: value for key, value in terms.items() if value}
    return Surd(terms) if terms.keys() - {(1, NO_ATOMS)} else terms.get((1, NO_ATOMS), mpq(0))


def power(atom: Any, exponent: Any = 1) -> Surd:
    """An atom's power as a number."""
    return Surd({(1, frozenset({(atom, mpq(exponent))})): mpq(1)})


def root(number: Any) -> Any:
    """The square root of a number that is not negative."""
    return _root(to_sympy(number)) if number else mpq(0)


@lru_cache(maxsize=1 << 14)
def _root(square: Any) -> Any:
    if square.is_Rational:
        return from_sympy(sp.sqrt(square))
    square = sp.expand(square)
    content, rest = (sp.trigsimp(square) if square.has(sp.sin, sp.cos) else square).as_content_primitive()
    nested = sp.sqrt(rest)
    return from_sympy(sp.sqrt(content)) * from_sympy(sp.sqrtdenest(nested) if rest.is_Add else nested)


def from_sympy(number: Any) -> Any:
    """A SymPy constant as a Surd or an `mpq`."""
    if number.is_Rational:
        return mpq(number.p, number.q)
    if number.is_Add:
        return sum(map(from_sympy, number.args))
    if number.is_Mul:
        first, rest = number.as_two_terms()
        return from_sympy(first) * from_sympy(rest)
    if not (number.is_Pow and number.exp.is_Rational):
        return power(number)
    if number.exp.is_Integer:
        return from_sympy(number.base) ** int(number.exp)
    if number.base.is_Integer and number.exp is sp.S.Half:
        return Surd({(int(number.base), NO_ATOMS): mpq(1)})
    return power(number.base, from_sympy(number.exp))


def to_sympy(number: Any) -> Any:
    """A Surd or any rational as an exact SymPy number, whatever SymPy's ground types are."""
    return sp.Add(*(_term(value, *key) for key, value in terms_of(number).items()))


@lru_cache(maxsize=1 << 14)
def _term(value: Any, d: int, atoms: Atoms) -> Any:
    return sp.Mul(_rational(value), sp.sqrt(d), *(atom ** _rational(k) for atom, k in atoms))


def _rational(value: Any) -> Any:
    return sp.Rational(int(value.numerator), int(value.denominator))
