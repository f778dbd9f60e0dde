"""Polynomial densities of the start and the end, as users give them and as the exact geometry takes them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy as sp

from derive._exact import Number, Polynomial, RingElement, Weight, hull, require_nonnegative, simplices_in
from derive._formula.number_fields import Tower, rationalised, symbolic
from derive._formula.outlines import Outline
from derive._formula.solids import boundary
from derive._formula.vertices import MAX_TERMS, by_name, count_terms
from derive._text import CANCELLED_DIGITS, read_polynomial

POSITION = sp.symbols("x y z", real=True)
# The sign of a start is checked in rationals. Irrational numbers are rounded for that, so a negative value
# counts only if it is not negligible beside the largest one.
_NEGLIGIBLE = Fraction(1, 10**45)
_DIGITS = 45 + CANCELLED_DIGITS


@dataclass(frozen=True)
class Densities:
    """The start and the end, in `POSITION`. A probability is `normalised` by the start's integral."""

    start: Any = sp.S.One
    end: Any = sp.S.One
    normalised: bool = False

    @property
    def is_uniform(self) -> bool:
        return bool(self.start == self.end == 1)

    @property
    def symbols(self) -> list[Any]:
        return sorted((self.start.free_symbols | self.end.free_symbols) - set(POSITION), key=str)

    def with_values(self, values: Mapping[str, Any]) -> "Densities":
        """The densities with their other symbols replaced by name."""
        return replace(self, start=by_name(self.start, values), end=by_name(self.end, values))


def read_densities(start: Any, end: Any, n: int, normalised: bool) -> Densities:
    """The start and the end as users give them, in n dimensions. None is a uniform density."""
    found = []
    for value, what in ((start, "start"), (end, "end")):
        if isinstance(value, sp.Expr) and count_terms(value) > MAX_TERMS:
            raise ValueError(f"{what} expands to more than {MAX_TERMS} terms; simplify it")
        terms = read_polynomial(1 if value is None else value, n, what).items()
        found.append(sp.Add(*(c * sp.Mul(*map(sp.Pow, POSITION, powers)) for powers, c in terms)))
    if normalised and found[0].is_number and found[0].is_positive:
        found[0] = sp.S.One
    return Densities(found[0], found[1], normalised)


def require_density(densities: Densities, source: Outline) -> None:
    """Refuse a probability's start if it is found to be negative in the cell. Symbols prevent that check."""
    if not densities.normalised or densities.is_uniform or densities.symbols:
        return
    if any(x.free_symbols for x in source.coordinates):
        return
    points = [tuple(rationalised(x, _DIGITS) for x in point) for point in source.points]
    start = _polynomial(densities.start, source.dimension, lambda x: rationalised(x, _DIGITS))
    if source.shells:
        with suppress(ValueError):  # the hull is far quicker to divide into simplices, and usually suffices
            return require_nonnegative(start, hull(points).simplices(), _NEGLIGIBLE)
    simplices = simplices_in(boundary(source, points)) if source.shells else hull(points).simplices()
    require_nonnegative(start, simplices, _NEGLIGIBLE)


def coefficients_of(density: Any, n: int) -> dict[tuple[int, ...], Any]:
    """The SymPy coefficients of a polynomial in the position, by their exponents."""
    return dict(sp.Poly(density, *POSITION[:n], domain="EX").terms())


def _polynomial(density: Any, n: int, number: Callable[[Any], Number]) -> Polynomial:
    return {powers: value for powers, c in coefficients_of(density, n).items() if (value := number(c))}


def exact_weight(densities: Densities, n: int, number: Callable[[Any], Number]) -> Weight | None:
    """The weight, with each coefficient converted by `number`; or None if it is uniform."""
    if densities.is_uniform:
        return None
    return Weight(*(_polynomial(x, n, number) for x in (densities.start, densities.end)))


def moved(densities: Densities, source: Sequence[Any], target: Sequence[Any]) -> Densities:
    """The densities in other coordinates, given the old position in terms of the new for each cell."""
    start, end = (
        x.xreplace(dict(zip(POSITION, position, strict=False)))
        for x, position in ((densities.start, source), (densities.end, target))
    )
    return replace(densities, start=start, end=end)


class Coefficients:
    """Converts a weight's coefficients. Any that is not in the tower gets a placeholder; see `meanings`."""

    def __init__(self, tower: Tower | None) -> None:
        self.tower, self.meanings = tower, dict[Any, Any]()

    def __call__(self, coefficient: Any) -> Number:
        if coefficient.is_Rational or self.tower:
            with suppress(ValueError):
                return (self.tower or Tower()).number(coefficient)
        content, rest = coefficient.as_content_primitive()
        content, rest = (-content, -rest) if rest.could_extract_minus_sign() else (content, rest)
        known = {meaning: placeholder for placeholder, meaning in self.meanings.items()}
        placeholder = known.get(rest, sp.Symbol(f"_c{len(known)}", real=True))
        self.meanings[placeholder] = rest
        return Symbolic({placeholder: Tower().number(content)})


class Symbolic(RingElement):
    """A polynomial in placeholders. `terms` maps each of its monomials to an exact number.

    The overlap is linear in each density, so such coefficients pass through a derivation without being
    compared. A result without placeholders is a plain number.
    """

    def __init__(self, terms: dict[Any, Number]) -> None:
        self.terms = terms

    def mapped(self, function: Callable[[Number], Number]) -> Number:
        """The combination with the function applied to each of its numbers."""
        return _combination({key: function(c) for key, c in self.terms.items()})

    def __add__(self, other: Number) -> Number:
        terms = dict(self.terms)
        for key, c in _terms(other).items():
            terms[key] = terms[key] + c if key in terms else c
        return _combination(terms)

    def __mul__(self, other: Number) -> Number:
        if not isinstance(other, Symbolic):
            return self.mapped(lambda c: c * other)
        return sum(Symbolic({a * b: c * d for b, d in other.terms.items()}) for a, c in self.terms.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbolic) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def _sympy_(self) -> Any:
        return sp.Add(*(key * symbolic(c) for key, c in self.terms.items()))


def _terms(number: Number) -> dict[Any, Number]:
    return number.terms if isinstance(number, Symbolic) else {sp.S.One: number}


def _combination(terms: dict[Any, Number]) -> Number:
    terms = {key: c for key, c in terms.items() if c}
    return Symbolic(terms) if terms.keys() - {sp.S.One} else terms.get(sp.S.One, 0)
