"""SymPy's real algebraic numbers as elements of one number field, and back.

SymPy cannot always tell that two radicals are equal, and geometry depends on such ties: a regular pentagon's
diagonal is parallel to a side. So each radical or cosine is adjoined to a field in turn. Its polynomial is
factored over the field so far, which shows whether it is new.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import prod
from typing import Any

import sympy as sp

from derive._exact import RATIONALS, Algebraic, Number, NumberField, as_fraction, dot, is_rational, solve

MAX_DEGREE = 16
# A polynomial over a field is factored through its norm, over the rationals. This degree takes some seconds.
_MAX_NORM_DEGREE = 4 * MAX_DEGREE
_X = sp.Dummy("x")


class NotAlgebraic(ValueError):
    """An expression holds a symbol, or a number such as π."""


def symbolic(number: Number) -> Any:
    """A number of `derive._exact` as a SymPy expression."""
    if isinstance(number, sp.Basic):
        return number
    return sp.Rational(as_fraction(number)) if is_rational(number) else number._sympy_()


def rationalised(number: Any, digits: int) -> Fraction:
    """A SymPy number as a Fraction: itself if it is rational, and else rounded to that many digits."""
    value = number if number.is_Rational else sp.Rational(number.evalf(digits))
    return Fraction(value.p, value.q)


def field_of(numbers: Iterable[Number]) -> NumberField:
    """The smallest level of a tower that holds all these numbers."""
    fields = (x.field for x in numbers if isinstance(x, Algebraic))
    return max(fields, key=lambda field: field.degree, default=RATIONALS)


class Tower:
    """Converts expressions to numbers of `field`, which it extends as they require."""

    def __init__(self, field: NumberField = RATIONALS) -> None:
        self.field = field
        self._known: dict[Any, Number] = {}

    def number(self, expression: Any) -> Number:
        """The exact number. Raises `NotAlgebraic`, or ValueError if the field's degree passes its limit."""
        if expression.is_Rational:
            return Fraction(expression.p, expression.q)
        if expression not in self._known:
            try:
                self._known[expression] = self._converted(expression)
            except ZeroDivisionError:
                raise ValueError(f"{expression} divides by zero") from None
        return self._known[expression]

    def points(self, points: Iterable[Iterable[Any]]) -> list[tuple[Number, ...]]:
        return [tuple(map(self.number, point)) for point in points]

    def _converted(self, e: Any) -> Number:
        if not e.is_number:
            raise NotAlgebraic(f"{e} is not a number")
        if e.is_Add or e.is_Mul:
            parts = [self.number(x) for x in e.args]
            return sum(parts) if e.is_Add else prod(parts)
        if isinstance(e, sp.Abs):
            return abs(self.number(e.args[0]))
        if e.is_Pow and e.exp.is_Rational:
            return self._root(e.base, e.exp.q) ** e.exp.p
        if isinstance(e, sp.functions.elementary.trigonometric.TrigonometricFunction):
            if (turn := e.args[0] / sp.pi).is_Rational:
                cos, sin = self._cosine(turn), self._cosine(sp.S.Half - turn) if e.func != sp.cos else None
                above = {sp.cos: cos, sp.cot: cos, sp.sin: sin, sp.tan: sin}.get(e.func, 1)
                return above / {sp.tan: cos, sp.sec: cos, sp.cot: sin, sp.csc: sin}.get(e.func, Fraction(1))
            if (plain := sp.expand_trig(e)) != e:
                return self.number(plain)
        try:
            polynomial = sp.minimal_polynomial(e, _X, polys=True)
        except (sp.polys.polyerrors.BasePolynomialError, NotImplementedError):
            raise NotAlgebraic(f"{e} is not an algebraic number; give a decimal in its place") from None
        return self._adjoined(e, [self.number(c) for c in polynomial.all_coeffs()[::-1]])

    def _root(self, base: Any, order: int) -> Number:
        """base^(1 / order), taken one prime of the order at a time."""
        if order == 1 or not (value := self.number(base)):
            return self.number(base)
        if value < 0:
            raise ValueError(f"{base ** sp.Rational(1, order)} is not a real number")
        if (key := (base, order)) not in self._known:
            prime = min(sp.primefactors(order))
            _require_degree(prime, base ** sp.Rational(1, order))
            polynomial = [-self._root(base, order // prime), *[0] * (prime - 1), 1]
            self._known[key] = self._adjoined(base ** sp.Rational(1, order), polynomial)
        return self._known[key]

    def _cosine(self, turn: Any) -> Number:
        """cos(p π / q), as the Chebyshev polynomial T_p of cos(π / q)."""
        if not isinstance(value := sp.cos(turn * sp.pi), sp.cos | sp.Mul) or not value.has(sp.cos):
            return self.number(value)
        first = sp.cos(sp.pi / turn.q)
        if (key := (sp.cos, turn.q)) not in self._known:
            # The degree is φ(2q) / 2, and φ(m) ≥ √(m / 2) avoids factoring a huge q.
            _require_degree(sp.totient(2 * turn.q) // 2 if turn.q < 4 * MAX_DEGREE**2 else turn.q, first)
            if (prime := min(sp.primefactors(turn.q))) == turn.q:
                polynomial, constant = sp.minimal_polynomial(first, _X, polys=True), Fraction(0)
            else:
                polynomial = sp.chebyshevt_poly(prime, _X, polys=True)
                constant = self._cosine(sp.Rational(prime, turn.q))
            lowest, *higher = (self.number(c) for c in polynomial.all_coeffs()[::-1])
            self._known[key] = self._adjoined(first, [lowest - constant, *higher])
        previous, current = self._known[key], Fraction(1)
        for _ in range(turn.p % (2 * turn.q)):
            previous, current = current, 2 * self._known[key] * current - previous
        return current

    def _adjoined(self, root: Any, polynomial: Sequence[Number]) -> Number:
        """A given root of a polynomial over the field, whose coefficients run from the constant upwards."""
        number = _identified(self.field, root, tuple(polynomial))
        self.field = max(self.field, field_of([number]), key=lambda field: field.degree)
        return number


def _require_degree(degree: int, culprit: Any) -> None:
    if degree > MAX_DEGREE:
        raise ValueError(
            f"with {culprit}, the coordinates need a number field of a degree above {MAX_DEGREE}; "
            "round some of them to rationals"
        )


@lru_cache(maxsize=1024)
def _identified(field: NumberField, root: Any, polynomial: tuple[Number, ...]) -> Number:
    """The root as an element of the field, or as the generator of an extension."""
    if field.degree * (len(polynomial) - 1) > _MAX_NORM_DEGREE:
        _require_degree(field.degree * (len(polynomial) - 1), root)
    domain = sympy_domain(field)
    coefficients = list(map(domain.element, polynomial[::-1]))
    _, found = sp.Poly.from_list(coefficients, _X, domain=domain.domain).factor_list()
    factors = [[domain.number(c) for c in factor.rep.to_list()[::-1]] for factor, _ in found]
    # Exactly one of the irreducible factors vanishes at the root. The others are ruled out numerically.
    for digits in (30 << k for k in count()):
        if len(factors) == 1:
            break
        factors = [factor for factor in factors if not _is_clearly_nonzero(factor, root, digits)]
    (factor,) = factors
    if len(factor) == 2:
        return -factor[0] / factor[1]
    _require_degree(field.degree * (len(factor) - 1), root)
    return field.extended(root, factor)


def _is_clearly_nonzero(polynomial: Sequence[Number], root: Any, digits: int) -> bool:
    """Whether the terms, each accurate to that many digits, cancel to fewer than half of them."""
    value = root.evalf(digits, maxn=10 * digits)
    terms = [
        sp.Rational(c.approximation(4 * digits) if isinstance(c, Algebraic) else c) * value**k
        for k, c in enumerate(polynomial)
    ]
    return bool(abs(sum(terms)) * 10 ** (digits // 2) > sum(map(abs, terms)))


class SympyDomain:
    """A number field as a `domain` for SymPy's polynomials, which describes it by one primitive element."""

    def __init__(self, field: NumberField) -> None:
        self.field, self.domain = field, sp.QQ
        if field.degree == 1:
            return
        generators, level = [], field
        while level.parent:
            generators.append(level.number([0] * level.parent.degree + [1]))
            level = level.parent
        units = [field.coordinates(field.number([0] * i + [1])) for i in range(field.degree)]
        for k in count():  # all but finitely many of these combinations are primitive
            element = sum(k**i * x for i, x in enumerate(generators))
            *self._powers, top = (element**i for i in range(field.degree + 1))
            columns = [field.coordinates(x) for x in self._powers]
            if solve(columns, units[-1]) and all(inverse := [solve(columns, unit) for unit in units]):
                break
        self._rows = list(zip(*inverse, strict=True))
        polynomial = [1, *(-symbolic(x) for x in self._in_powers(top)[::-1])]
        self.domain = sp.QQ.algebraic_field((sp.Poly(polynomial, _X, domain=sp.QQ), symbolic(element)))

    def _in_powers(self, number: Number) -> list[Fraction]:
        coordinates = self.field.coordinates(number)
        return [dot(row, coordinates) for row in self._rows]

    def element(self, number: Number) -> Any:
        """A number of the field as an element of the domain."""
        if self.field.degree == 1:
            return sp.QQ(int(number.numerator), int(number.denominator))
        return self.domain.new([sp.QQ(x.numerator, x.denominator) for x in self._in_powers(number)[::-1]])

    def number(self, element: Any) -> Number:
        """The inverse of `element`."""
        if self.field.degree == 1:
            return as_fraction(element)
        terms = zip(element.to_list()[::-1], self._powers, strict=False)
        return sum((as_fraction(c) * power for c, power in terms), Fraction(0))


sympy_domain = lru_cache(maxsize=64)(SympyDomain)
