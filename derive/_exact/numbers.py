"""The numbers of exact geometry: rationals, or the elements of a larger ordered field.

Everything in this folder uses only +, −, ×, / and signs, so it works over any ordered field. An operation
whose result is rational returns a plain rational, and so a `FieldElement` is never zero.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import Any

from gmpy2 import mpq

Number = Any  # an int, a Fraction, gmpy2's mpq or a FieldElement
Vector = tuple[Number, ...]


class UnknownSign(ValueError):
    """A sign is needed that the field cannot tell, as one that depends on a parameter may be."""


class RingElement(ABC):
    """A number that is not rational. Subclasses define + and ×, from which the other operators follow."""

    __slots__ = ()

    @abstractmethod
    def __add__(self, other: Number) -> Number: ...

    @abstractmethod
    def __mul__(self, other: Number) -> Number: ...

    @abstractmethod
    def _sympy_(self) -> Any:
        """The element as an expression. SymPy looks for this name when it meets a foreign object."""

    def __radd__(self, other: Number) -> Number:
        return self.__add__(other)

    def __rmul__(self, other: Number) -> Number:
        return self.__mul__(other)

    def __neg__(self) -> Number:
        return self * -1

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __truediv__(self, other: Number) -> Number:
        return self * quotient(1, other)

    def __repr__(self) -> str:
        return str(self._sympy_())


class FieldElement(RingElement):
    """An element of an ordered field that is not rational. It also has an inverse and a sign."""

    __slots__ = ()

    @abstractmethod
    def __float__(self) -> float: ...

    @abstractmethod
    def inverse(self) -> Number:
        """1 / self."""

    @abstractmethod
    def sign(self) -> int:
        """1 or −1; or 0 for a function that is assumed to vanish. It may raise `UnknownSign`."""

    @abstractmethod
    def normalised(self, vector: Sequence[Number]) -> Vector:
        """`primitive`, for a vector that holds this element."""

    def __rtruediv__(self, other: Number) -> Number:
        return self.inverse() * other

    def __pow__(self, exponent: int) -> Number:
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent < 2:
            return self if exponent else Fraction(1)
        return (self * self) ** (exponent // 2) * self ** (exponent % 2)

    def __abs__(self) -> Number:
        return self if (found := self.sign()) > 0 else self * found

    def __lt__(self, other: Number) -> bool:
        return sign(self - other) < 0

    def __le__(self, other: Number) -> bool:
        return sign(self - other) <= 0

    def __gt__(self, other: Number) -> bool:
        return sign(self - other) > 0

    def __ge__(self, other: Number) -> bool:
        return sign(self - other) >= 0


def is_rational(number: Number) -> bool:
    return hasattr(number, "denominator")


def sign(number: Number) -> int:
    """1, 0 or −1."""
    if isinstance(number, FieldElement):
        return number.sign()
    return 1 if number > 0 else -1 if number < 0 else 0


def as_fraction(number: Number) -> Number:
    """A rational of any type as a Fraction. Any other number is returned as it is."""
    if type(number) is Fraction or not is_rational(number):
        return number
    return Fraction(int(number.numerator), int(number.denominator))


def fast(number: Number) -> Number:
    """A rational of any type as gmpy2's, whose arithmetic is ten times as fast as a Fraction's."""
    return mpq(number) if is_rational(number) else number


def quotient(numerator: Number, denominator: Number) -> Number:
    """The exact quotient, also of two ints."""
    both_whole = isinstance(numerator, int) and isinstance(denominator, int)
    return Fraction(numerator, denominator) if both_whole else numerator / denominator


def primitive(vector: Sequence[Number]) -> Vector:
    """One representative for all positive multiples of a vector: coprime integers, if it is rational."""
    try:
        divisor = gcd(*vector) or 1
    except TypeError:  # they are not all integers
        for x in vector:
            if isinstance(x, FieldElement):
                return x.normalised(vector)
        scale = lcm(*(int(x.denominator) for x in vector))
        return primitive([int(x * scale) for x in vector])
    return tuple(int(x) // divisor for x in vector)
