"""Ratios of polynomials in the shape parameters, as an ordered field.

The order comes from outside: a `FunctionField` is told how to find the sign of an irreducible polynomial.
While a formula is derived, that is the sign at the sample shape, and each one that is asked for becomes a
condition of the formula. Afterwards it is the sign that those conditions imply.

Nearly all denominators here are products of a few determinants. So an element is kept as a polynomial times
powers of irreducible ones, and is brought to lowest terms by trial division, which is far faster than a
greatest common divisor.
"""

from bisect import insort
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import prod
from typing import Any

import sympy as sp

from derive._exact import Algebraic, FieldElement, Number, Vector, is_rational, primitive, sign
from derive._formula.number_fields import NotAlgebraic, SympyDomain, Tower, symbolic
from derive._formula.weights import Symbolic

Powers = dict[Any, int]  # monic irreducible polynomials, with their exponents


class Ring:
    """The polynomials in some symbols over a number field, and a sample of the symbols' values."""

    def __init__(self, symbols: Sequence[Any], coefficients: SympyDomain, sample: Sequence[Number]) -> None:
        self.symbols, self.coefficients, self.sample = tuple(symbols), coefficients, tuple(sample)
        self.polynomials = sp.ring([f"p{i}" for i in range(len(symbols))], coefficients.domain)[0]
        # An element's hash is its value at this pseudo-random point, which is far from any special one.
        self.probe = tuple(pow(48271, i + 7, 2**31 - 1) for i in range(len(symbols)))
        self._values: dict[tuple[Any, Vector], Number] = {}
        self._factors: dict[Any, Powers] = {}
        self._irreducible: list[Any] = []

    def constant(self, number: Number) -> Any:
        return self.polynomials.ground_new(self.coefficients.element(number))

    def value(self, polynomial: Any, point: Vector) -> Number:
        if (polynomial, point) in self._values:
            return self._values[polynomial, point]
        value = sum(
            self.coefficients.number(c) * prod(x**k for x, k in zip(point, powers, strict=True) if k)
            for powers, c in polynomial.items()
        )
        if point is self.probe or point is self.sample:
            self._values[polynomial, point] = value
        return value

    def quotient(self, polynomial: Any, factor: Any) -> Any:
        """The exact quotient by a monic factor, or None if there is none.

        SymPy's own division searches for the leading term at each step, which takes quadratic time.
        """
        ring = polynomial.ring
        leading, divided, times = factor.LM, ring.monomial_div, ring.monomial_mul
        if divided(polynomial.LM, leading) is None or divided(min(polynomial), min(factor)) is None:
            return None
        tail = [term for term in factor.items() if term[0] != leading]
        whole, rest, pending = ring.zero, dict(polynomial), sorted(polynomial)
        while pending:
            if c := rest.pop(monomial := pending.pop()):
                if (powers := divided(monomial, leading)) is None:
                    return None
                whole[powers] = c
                for other, weight in tail:
                    if (key := times(powers, other)) in rest:
                        rest[key] -= c * weight
                    else:
                        rest[key] = -c * weight
                        insort(pending, key)
        return whole

    def factors(self, polynomial: Any) -> Powers:
        """The irreducible factors. Those that were met before are tried first."""
        rest = monic = polynomial.monic()
        if monic not in self._factors:
            found: Powers = {}
            for factor in self._irreducible:
                while (whole := self.quotient(rest, factor)) is not None:
                    rest, found[factor] = whole, found.get(factor, 0) + 1
            new = [] if rest.is_ground else [(rest, 1)] if rest.is_linear else rest.factor_list()[1]
            for factor, k in new:
                self._irreducible.append(factor.monic())
                found[self._irreducible[-1]] = k
            self._factors[monic] = found
        return self._factors[monic]

    def expression(self, polynomial: Any) -> Any:
        """The polynomial in the ring's own symbols."""
        number = self.coefficients.number
        monomials = {powers: sp.Mul(*map(sp.Pow, self.symbols, powers)) for powers in polynomial}
        return sp.Add(*(symbolic(number(c)) * monomials[powers] for powers, c in polynomial.items()))


class FunctionField:
    """The ratios of a ring's polynomials. `sign_of` gives the sign of a monic irreducible one."""

    def __init__(self, ring: Ring, sign_of: Callable[[Any], int]) -> None:
        self.ring, self.sign_of = ring, sign_of

    def number(self, expression: Any, tower: Tower) -> Number:
        """An expression in the ring's symbols. Raises `NotAlgebraic` unless it is a ratio of polynomials."""
        if expression.is_number:
            return tower.number(expression)
        if expression.is_Symbol:
            names = [x.name for x in self.ring.symbols]
            return self.element(self.ring.polynomials.gens[names.index(expression.name)], {})
        if expression.is_Add or expression.is_Mul:
            parts = [self.number(x, tower) for x in expression.args]
            return sum(parts) if expression.is_Add else prod(parts)
        if expression.is_Pow and expression.exp.is_Integer:
            return self.number(expression.base, tower) ** int(expression.exp)
        raise NotAlgebraic(f"{expression} is not a ratio of polynomials")

    def element(self, rest: Any, powers: Powers, cancel: bool = False) -> Number:
        """rest × ∏ factor^power, or a plain number if that is constant."""
        if not rest:
            return Fraction(0)
        for factor in powers if cancel else ():
            while powers[factor] < 0 and (whole := self.ring.quotient(rest, factor)) is not None:
                rest, powers[factor] = whole, powers[factor] + 1
        powers = {factor: k for factor, k in powers.items() if k}
        if rest.is_ground and not powers:
            return self.ring.coefficients.number(rest.LC)
        return RationalFunction(self, rest, powers)

    def adopted(self, number: Number) -> Number:
        """An element of another field over the same ring, as one of this."""
        if isinstance(number, RationalFunction):
            return RationalFunction(self, number.rest, number.powers)
        return number


class RationalFunction(FieldElement):
    """rest × ∏ factor^power, where no factor with a negative power divides `rest`."""

    def __init__(self, field: FunctionField, rest: Any, powers: Powers) -> None:
        self.field, self.rest, self.powers = field, rest, powers

    def _parts(self, other: Number) -> tuple[Any, Powers] | None:
        if isinstance(other, RationalFunction):
            return other.rest, other.powers
        known = is_rational(other) or isinstance(other, Algebraic)
        return (self.field.ring.constant(other), {}) if known else None

    def __add__(self, other: Number) -> Number:
        if (parts := self._parts(other)) is None:
            return NotImplemented
        if not parts[0]:
            return self
        common = _common([self.powers, parts[1]])
        total = _expanded(self.rest, self.powers, common) + _expanded(*parts, common)
        return self.field.element(total, common, cancel=True)

    def __mul__(self, other: Number) -> Number:
        if (parts := self._parts(other)) is None:
            return NotImplemented
        powers = {f: self.powers.get(f, 0) + parts[1].get(f, 0) for f in self.powers | parts[1]}
        return self.field.element(self.rest * parts[0], powers, cancel=isinstance(other, RationalFunction))

    @cached_property
    def factors(self) -> Powers:
        """All irreducible factors. The element is their product times `rest.LC`."""
        found = self.field.ring.factors(self.rest)
        return {f: self.powers.get(f, 0) + found.get(f, 0) for f in self.powers | found}

    def inverse(self) -> Number:
        ring = self.field.ring
        constant = ring.constant(1 / ring.coefficients.number(self.rest.LC))
        return self.field.element(constant, {factor: -k for factor, k in self.factors.items()})

    def sign(self) -> int:
        signs = (self.field.sign_of(factor) ** abs(k) for factor, k in self.factors.items())
        return sign(self.field.ring.coefficients.number(self.rest.LC)) * prod(signs)

    def normalised(self, vector: Sequence[Number]) -> Vector:
        """Polynomials without a common factor."""
        unit = 1 / abs(self.content(vector))
        return tuple(int(y) if is_rational(y := x * unit) and y.denominator == 1 else y for x in vector)

    def content(self, vector: Sequence[Number]) -> Number:
        """What to divide a vector by to leave polynomials without a common factor, up to its sign."""
        parts = [part for x in vector if x and (part := self._parts(x))]
        common = _common([powers for _, powers in parts])
        polynomials = [_expanded(*part, common) for part in parts]
        divisor = reduce(lambda a, b: a if a.is_ground else a.gcd(b), sorted(polynomials, key=len))
        ring = self.field.ring
        coefficients = [
            ring.coefficients.number(c)
            for p in polynomials
            for _, c in ring.quotient(p, divisor.monic()).terms()
        ]
        return self.field.element(divisor.monic(), common) * (coefficients[0] / primitive(coefficients)[0])

    def at(self, point: Vector) -> Number:
        """The value for these values of the symbols."""
        value = self.field.ring.value
        return value(self.rest, point) * prod(value(f, point) ** k for f, k in self.powers.items())

    def __float__(self) -> float:
        """The value at the sample."""
        return float(self.at(self.field.ring.sample))

    @cached_property
    def _hash(self) -> int:
        return hash(self.at(self.field.ring.probe))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RationalFunction) and self.field is other.field and not self - other

    def _sympy_(self) -> Any:
        return self._expression

    @cached_property
    def _expression(self) -> Any:
        """A product in which each polynomial has integer coefficients, where it can."""
        ring, constant, parts = self.field.ring, Fraction(1), []
        for polynomial, k in ((self.rest, 1), *self.powers.items()):
            coefficients = [ring.coefficients.number(c) for _, c in polynomial.terms()]
            scale = primitive(coefficients)[0] / coefficients[0] * sign(coefficients[0])
            constant /= scale**k
            parts.append(ring.expression(polynomial * ring.constant(scale)) ** k)
        return sp.Mul(symbolic(constant), *parts)


def value_at(number: Number, point: Vector) -> Number:
    """A number that may depend on the parameters, for these values of them."""
    if isinstance(number, Symbolic):
        return number.mapped(lambda x: value_at(x, point))
    return number.at(point) if isinstance(number, RationalFunction) else number


def _common(products: Sequence[Powers]) -> Powers:
    """The least exponent of each factor."""
    factors = dict.fromkeys(factor for powers in products for factor in powers)
    return {factor: min(powers.get(factor, 0) for powers in products) for factor in factors}


def _expanded(rest: Any, powers: Mapping[Any, int], common: Powers) -> Any:
    """The polynomial rest × powers / common."""
    for factor in {**powers, **common}:
        if k := powers.get(factor, 0) - common.get(factor, 0):
            rest = rest * factor**k
    return rest
