"""A function as language-independent floating-point statements."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import sympy as sp
from numpy.typing import NDArray

Assignments = list[tuple[Any, Any]]
Tables = dict[Any, NDArray[Any]]  # matrices of floats or of integers, by their symbols

CONDITION_ERROR = sp.Rational(2, 10**15)  # bounds the error of a condition, relative to its terms' sizes
TINY = sp.Rational(1, 10**300)  # added to a sum of sizes, which is 0 at the zero step, before dividing by it
_OVERSHOOT = sp.Rational(1, 10**6)  # how far an error of the code may carry a probability out of [0, 1]


class if_positive(sp.Function):  # type: ignore[misc]
    """if_positive(test, a, b) is a where test > 0, and else b. The value that is not chosen may be NaN."""

    nargs = 3


class entry(sp.Function):  # type: ignore[misc]
    """entry(table, row, column), counted from 0. The row is an `Index`, and the column a fixed integer."""

    nargs = 3


class truncated(sp.Function):  # type: ignore[misc]
    """The integer part of a number that is not negative, to be assigned to an `Index`."""

    nargs = 1


class Index(sp.Dummy):  # type: ignore[misc]
    """A variable that holds an integer. All others hold floats."""

    __slots__ = ()


class Internal(sp.Dummy):  # type: ignore[misc]
    """A variable that a language's writer adds. It shares its name with no variable of the program."""

    __slots__ = ()


@dataclass(frozen=True)
class Descent:
    """Sets `leaf` to the number of the leaf of a decision tree in which `point` lies.

    A row of the table `planes` has a coefficient for each component of the point, and then a constant. A row
    of `nodes` has a plane, the child where that plane's form is at most 0, and the child where it is above 0.
    The root is node 0, and a negative child c is the leaf −1 − c.
    """

    leaf: Index
    point: list[Any]
    planes: Any
    nodes: Any


@dataclass(frozen=True)
class Case:
    """A value, computed after the assignments. It applies if every margin is at least −(rounding error)."""

    margins: list[Any]
    assignments: Assignments
    value: Any


@dataclass(frozen=True)
class Choice:
    """Sets `symbol` by the first case that holds, or else to `otherwise`."""

    symbol: Any
    rounding_error: Any
    cases: list[Case]
    otherwise: Any


PANEL = Internal("panel", real=True)


@dataclass(frozen=True)
class Sum:
    """Sets `symbol` to the sum of `count` terms, each the value after these assignments.

    In term number k, counted from 0, `index` is k and each of the `tables` stands for its entry k.
    With `panels`, a symbol whose value is known only at run time, the sum is taken that many times, with
    `PANEL` = 0, 1, …, and the results are added.
    """

    symbol: Any
    count: int
    index: Any
    tables: dict[Any, Sequence[float]]
    assignments: Assignments
    value: Any
    panels: Any = None

    @property
    def counts(self) -> bool:
        """Whether the terms use `index` itself, and not only the tables."""
        return any(value.has(self.index) for _, value in self.assignments)


@dataclass(frozen=True)
class Program:
    """The assignments, the sums, the choice or the descent if any, the `final` ones, and the result.

    The result is NaN unless all of `positive` are positive.
    Its expressions may call the `helpers` as undefined functions of those names. A helper may call
    those before it.
    """

    summary: str
    arguments: tuple[Any, ...]
    positive: list[Any]
    assignments: Assignments
    choice: Choice | None
    result: Any
    sums: list[Sum] = field(default_factory=list)
    helpers: dict[str, "Program"] = field(default_factory=dict)
    final: Assignments = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    descent: Descent | None = None

    def functions(self) -> set[str]:
        """The names of the mathematical functions that it needs."""
        return {call.func.__name__ for x in self._expressions() for call in x.atoms(sp.Function)}

    def _expressions(self) -> Iterator[Any]:
        parts: list[Sum | Case] = [*self.sums, *(self.choice.cases if self.choice else ())]
        yield from (self.result, *self.positive, *(value for _, value in self.assignments + self.final))
        for part in parts:
            yield from (part.value, *(value for _, value in part.assignments))
        for helper in self.helpers.values():
            yield from helper._expressions()


def as_rational(number: float) -> Any:
    """A float's exact value. `sp.Rational` alone would first round it to mpmath's global precision."""
    return sp.Rational(Fraction(number))


def assign(assignments: Assignments, name: str, value: Any) -> Any:
    """Append an assignment to a new symbol, and return that symbol."""
    assignments.append((symbol := sp.Dummy(name, real=True), value))
    return symbol


def assign_vector(assignments: Assignments, name: str, values: Iterable[Any]) -> tuple[Any, ...]:
    """Append an assignment for each component, whose name ends in its axis."""
    return tuple(assign(assignments, name + axis, x) for axis, x in zip("xyz", values, strict=False))


def assign_norm(assignments: Assignments, name: str, vector: Sequence[Any]) -> Any:
    return assign(assignments, name, sp.sqrt(sum(x**2 for x in vector)))


def assign_index(assignments: Assignments, name: str, value: Any) -> Index:
    """Append an assignment of an integer, and return its symbol."""
    assignments.append((symbol := Index(name), value))
    return symbol


def assign_rounding_error(assignments: Assignments, arguments: Iterable[Any]) -> Any:
    """The `rounding_error` of a `Choice`. It equals `CONDITION_ERROR`, unless an argument is NaN."""
    total = sp.Add(1, *map(sp.Abs, arguments))
    return assign(assignments, "rounding_error", CONDITION_ERROR * sp.Min(1, total, evaluate=False))


def horner(terms: dict[tuple[int, ...], Any], variables: Sequence[Any]) -> Any:
    """A polynomial, given by the coefficient of each tuple of exponents, in nested form."""
    if not variables:
        return terms.get((), sp.S.Zero)
    total = sp.S.Zero
    for k in range(max((powers[0] for powers in terms), default=0), -1, -1):
        part = {powers[1:]: c for powers, c in terms.items() if powers[0] == k}
        total = total * variables[0] + horner(part, variables[1:])
    return total


def size_of_terms(expression: Any) -> Any:
    """The expression with all its terms made positive, which bounds its rounding error."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(size_of_terms, expression.args))
    if expression.is_Pow and expression.exp.is_positive:
        return size_of_terms(expression.base) ** expression.exp
    return sp.Abs(expression)


def as_probability(value: Any) -> Any:
    """A symbol's value, moved into [0, 1] if it is just outside.

    NaN stays, and so does a value further out, which shows that a start or a law is not a density.
    """
    return if_positive(sp.S.Half + _OVERSHOOT - sp.Abs(value - sp.S.Half), clipped(value, 0, 1), value)


def clipped(value: Any, lower: Any, upper: Any) -> Any:
    return sp.Min(sp.Max(value, lower, evaluate=False), upper, evaluate=False)
