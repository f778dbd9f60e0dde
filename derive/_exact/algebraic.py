"""Real algebraic numbers, as rational combinations of the basis of a number field.

A field is a tower: each level adjoins one root of a polynomial that is irreducible over the level below.
The basis of a level begins with the basis below it, so numbers of different levels mix freely. Coordinates
in a basis are unique, which makes equality exact. A sign comes from integer approximations of the basis,
whose precision is doubled until it is certain; that ends, because the number is not 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import zip_longest
from math import gcd, lcm
from typing import Any

import gmpy2

from derive._exact.linear import solve
from derive._exact.numbers import FieldElement, Number, Vector, as_fraction, is_rational, primitive

_FIRST_BITS = 64  # of the basis, for the first attempt at a sign. Any value is correct


@dataclass(frozen=True, eq=False)
class NumberField:
    """A real number field. `scale` × basis[i] × basis[j] is Σ c basis[k] over the (k, c) in products[i][j].

    The basis holds SymPy numbers, of which this module needs only their products and `int`.
    """

    parent: "NumberField | None"
    basis: tuple[Any, ...]
    products: tuple[tuple[tuple[tuple[int, int], ...], ...], ...]
    scale: int

    @property
    def degree(self) -> int:
        return len(self.basis)

    def number(self, coordinates: Sequence[Number]) -> Number:
        """The number with these rational coordinates in the basis."""
        divisor = lcm(*(int(x.denominator) for x in coordinates))
        return _reduced(self, [int(x * divisor) for x in coordinates], divisor)

    def coordinates(self, number: Number) -> list[Fraction]:
        """The inverse of `number`."""
        integers, divisor = _parts(number)
        return [Fraction(x, divisor) for x in (*integers, *[0] * (self.degree - len(integers)))]

    def extended(self, root: Any, polynomial: Sequence[Number]) -> "Algebraic":
        """A root of an irreducible polynomial over this field, as the generator of the next level.

        The coefficients run from the constant one upwards, and `root` is its value for the basis.
        """
        order = len(polynomial) - 1
        # powers[m] is root^m, as a combination of the powers below `order`.
        powers: list[list[Number]] = [[int(k == 0) for k in range(order)]]
        for _ in range(2 * order - 2):
            *lower, top = 0, *powers[-1]
            powers.append([x - top * (c / polynomial[-1]) for x, c in zip(lower, polynomial, strict=False)])
        units = [self.number([int(i == j) for j in range(self.degree)]) for i in range(self.degree)]
        labels = [(unit, k) for k in range(order) for unit in units]
        table = [
            [[x for c in powers[k + m] for x in self.coordinates(a * b * c)] for b, m in labels]
            for a, k in labels
        ]
        scale = lcm(*(x.denominator for row in table for entry in row for x in entry))
        products = tuple(
            tuple(tuple((k, int(x * scale)) for k, x in enumerate(entry) if x) for entry in row)
            for row in table
        )
        basis = tuple(b * root**k for k in range(order) for b in self.basis)
        return Algebraic(NumberField(self, basis, products, scale), (*[0] * self.degree, 1), 1)


RATIONALS = NumberField(None, (1,), ((((0, 1),),),), 1)


class Algebraic(FieldElement):
    """Σ integers[i] basis[i] / divisor, in lowest terms and in the lowest level that holds it."""

    __slots__ = ("_hash", "divisor", "field", "integers")

    def __init__(self, field: NumberField, integers: tuple[int, ...], divisor: int) -> None:
        self.field, self.integers, self.divisor = field, integers, divisor
        self._hash = hash((integers, divisor))

    def __reduce__(self) -> tuple[Any, ...]:
        return Algebraic, (self.field, self.integers, self.divisor)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Algebraic)
            and (self.integers, self.divisor) == (other.integers, other.divisor)
            and self.field.basis == other.field.basis
        )

    def __add__(self, other: Number) -> Number:
        if (field := self._field_with(other)) is None:
            return self.rounded() + other if isinstance(other, gmpy2.mpfr) else NotImplemented
        if not other:
            return self
        (ours, p), (theirs, q) = _parts(self), _parts(other)
        return _reduced(field, [a * q + b * p for a, b in zip_longest(ours, theirs, fillvalue=0)], p * q)

    def __mul__(self, other: Number) -> Number:
        if (field := self._field_with(other)) is None:
            return self.rounded() * other if isinstance(other, gmpy2.mpfr) else NotImplemented
        theirs, q = _parts(other)
        total = [0] * field.degree
        for a, row in zip(self.integers, field.products, strict=False):
            for b, entry in zip(theirs, row, strict=False):
                if product := a * b:
                    for k, c in entry:
                        total[k] += c * product
        return _reduced(field, total, self.divisor * q * field.scale)

    def __neg__(self) -> "Algebraic":
        return Algebraic(self.field, tuple(-x for x in self.integers), self.divisor)

    def _field_with(self, other: Number) -> NumberField | None:
        """The level that holds both numbers, or None if the other is of a foreign type."""
        if not isinstance(other, Algebraic):
            return self.field if is_rational(other) else None
        if other.field is self.field:
            return self.field
        low, high = sorted((self.field, other.field), key=lambda field: field.degree)
        if high.basis[: low.degree] != low.basis:
            raise TypeError("the numbers belong to different fields")
        return high

    def inverse(self) -> Number:
        return _inverse(self)

    def sign(self) -> int:
        return 1 if self._scaled(0)[0] > 0 else -1

    def normalised(self, vector: Sequence[Number]) -> Vector:
        unit = 1 / abs(as_fraction(next(x for x in vector if x)))
        scaled = tuple(x * unit for x in vector)
        if all(map(is_rational, scaled)):
            return primitive(scaled)
        return tuple(int(x) if is_rational(x) and x.denominator == 1 else x for x in scaled)

    def _scaled(self, accuracy: int) -> tuple[int, int]:
        """Two integers whose ratio is this number, with a relative error below 2^−accuracy."""
        error = 2 * sum(map(abs, self.integers))  # each approximation of the basis is off by less than 2
        bits = _FIRST_BITS
        while True:
            total = sum(a * b for a, b in zip(self.integers, _approximations(self.field, bits), strict=False))
            if abs(total) > error << accuracy:
                return total, self.divisor << bits
            bits *= 2

    def approximation(self, bits: int) -> Fraction:
        """A rational with a relative error below 2^−bits."""
        return Fraction(*self._scaled(bits))

    def rounded(self) -> Any:
        """The number at gmpy2's working precision."""
        return gmpy2.mpfr(gmpy2.mpq(*self._scaled(gmpy2.get_context().precision + 8)))

    def __float__(self) -> float:
        above, below = self._scaled(56)
        return above / below

    def _sympy_(self) -> Any:
        return _expression(self)


def rounded(number: Number) -> Any:
    """A rational or algebraic number at gmpy2's working precision."""
    return number.rounded() if isinstance(number, Algebraic) else gmpy2.mpfr(number)


def _parts(number: Number) -> tuple[tuple[int, ...], int]:
    if isinstance(number, Algebraic):
        return number.integers, number.divisor
    return (int(number.numerator),), int(number.denominator)


def _reduced(field: NumberField, integers: list[int], divisor: int) -> Number:
    """The number in its unique form."""
    while len(integers) > 1 and not integers[-1]:
        integers.pop()
    if len(integers) == 1:
        return Fraction(integers[0], divisor)
    while field.parent and len(integers) <= field.parent.degree:
        field = field.parent
    common = gcd(divisor, *integers)
    return Algebraic(field, tuple([x // common for x in integers]), divisor // common)


@lru_cache(maxsize=256)
def _approximations(field: NumberField, bits: int) -> list[int]:
    return [int(x * 2**bits) for x in field.basis]


@lru_cache(maxsize=1 << 14)
def _inverse(number: Algebraic) -> Number:
    """The combination of the basis whose product with the number is 1."""
    field = number.field
    units = ([int(i == j) for j in range(field.degree)] for i in range(field.degree))
    columns = [field.coordinates(number * field.number(unit)) for unit in units]
    solution = solve(columns, field.coordinates(1))
    assert solution is not None
    return field.number(solution)


@lru_cache(maxsize=1 << 14)
def _expression(number: Algebraic) -> Any:
    rational, *others = number.field.coordinates(number)
    return sum((b * x for b, x in zip(number.field.basis[1:], others, strict=True) if x), rational)
