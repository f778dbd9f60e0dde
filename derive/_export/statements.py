"""A function as language-independent floating-point statements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import sympy as sp

Assignments = list[tuple[Any, Any]]

CONDITION_ERROR = sp.Rational(2, 10**15)  # bounds the error of a condition, relative to its terms' sizes


class if_positive(sp.Function):  # type: ignore[misc]
    """if_positive(test, a, b) is a where test > 0, and else b. The value that is not chosen may be NaN."""

    nargs = 3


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


@dataclass(frozen=True)
class Sum:
    """Sets `symbol` to the sum of `count` terms, each the value after these assignments.

    In term number k, counted from 0, `index` is k and each of the `tables` stands for its entry k.
    """

    symbol: Any
    count: int
    index: Any
    tables: dict[Any, Sequence[float]]
    assignments: Assignments
    value: Any

    @property
    def counts(self) -> bool:
        """Whether the terms use `index` itself, and not only the tables."""
        return any(value.has(self.index) for _, value in self.assignments)


@dataclass(frozen=True)
class Program:
    """The assignments, the sums, the choice if any, the `final` assignments, and then the result.

    The result is NaN unless all of `positive` are positive.
    Its expressions may call the `helpers`, which have one argument, as undefined functions of those names.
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


def clipped(value: Any, lower: int, upper: int) -> Any:
    return sp.Min(sp.Max(value, lower, evaluate=False), upper, evaluate=False)
