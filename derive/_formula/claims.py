"""Hold a claimed formula against a derived one.

`derive._proof` finds the sets on which equality is not proved. Here each is searched for a point at which
SymPy, evaluating the claim by itself, confirms the difference. Samples only ever refute.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from typing import Any, Literal

import sympy as sp

from derive._exact import Convex, Point, dot, primitive
from derive._formula.formula import Formula, require_formula
from derive._formula.vertices import by_name, exact
from derive._proof import unproved_sets
from derive._text import MAX_EXPONENT, check_size, parse_expression

_SAMPLES_PER_SET = 8
_SAMPLED_SETS = 300


class _Values(dict[Any, Any]):
    """Values by symbol. A name, or another symbol of that name, finds the same value."""

    def __missing__(self, key: Any) -> Any:
        return {symbol.name: value for symbol, value in self.items()}[str(key)]


@dataclass(frozen=True)
class Counterexample:
    """Exact values `at` the step and parameters. `claimed` is NaN where the claim is undefined."""

    at: dict[Any, Any]
    claimed: Any
    actual: Any

    def __str__(self) -> str:
        where = ", ".join(f"{symbol} = {value}" for symbol, value in self.at.items())
        return f"at {where} the claim gives {self.claimed}, the truth is {self.actual}"


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true only if the claim was proved."""

    status: Literal["proved", "almost everywhere", "refuted", "undecided"]
    counterexample: Counterexample | None = None

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        return f"{self.status}: {self.counterexample}" if self.counterexample else self.status

    def __repr__(self) -> str:
        return f"<Verdict: {self}>"


def verify(claim: Any, formula: Formula) -> Verdict:
    """Decide whether a claim, as text or a SymPy expression, equals the formula at every step.

    The decision is exact for ratios of polynomials, Abs, Min, Max and Piecewise whose conditions
    factor into linear forms. Any other claim is refuted by a counterexample or left undecided.

    >>> from derive import overlap
    >>> verify("max(0, 1 - abs(dx))", overlap("segment"))
    <Verdict: proved>
    >>> verify("Piecewise((1 - abs(dx), 0 < abs(dx) < 1), (0, True))", overlap("segment"))
    <Verdict: almost everywhere: at dx = 0 the claim gives 0, the truth is 1>
    """
    require_formula(formula)
    derived = formula._derivation
    claim = _read(claim, (*derived.step, *derived.parameters))
    verdict = Verdict("undecided")
    # A symbolic cell's conditions are linear in its local step; a claim's may be so in either.
    for frame in ([derived.frame] if derived.frame else []) + [derived.step]:
        found, final = _decide(claim, formula, dict(zip(derived.step, frame, strict=True)))
        if final:
            return found
        verdict = found if found.counterexample else verdict
    return verdict


def _read(claim: Any, variables: tuple[Any, ...]) -> Any:
    if isinstance(claim, str):
        return parse_expression(claim, variables)
    if isinstance(claim, Formula):
        claim = claim.compact
    if not isinstance(claim, sp.Basic):
        return exact(claim)
    if not isinstance(claim, sp.Expr):
        raise ValueError(f"a claim is an expression for the formula's value, not a {type(claim).__name__}")
    names = [x.name for x in variables]
    if unknown := sorted({str(x) for x in claim.free_symbols if getattr(x, "name", None) not in names}):
        raise ValueError(
            f"the claim holds {', '.join(unknown)}; the formula's symbols are {', '.join(names)}"
        )
    return claim


def _decide(claim: Any, formula: Formula, meaning: dict[Any, Any]) -> tuple[Verdict, bool]:
    """The verdict with the step replaced by its `meaning`, and whether nothing was left open."""
    derived = formula._derivation
    variables, positive = (*derived.step, *derived.parameters), derived.assumed()

    def counterexample(point: Point) -> Counterexample | None:
        values = {x.name: sp.Rational(value) for x, value in zip(variables, point, strict=True)}
        at = _Values({x: by_name(meaning.get(x, x), values) for x in variables})
        if not all(value.is_Rational and sp.check_assumptions(value, x) for x, value in at.items()):
            return None
        try:
            claimed, actual = _value(claim, {x.name: value for x, value in at.items()}), formula(at)
            difference = (claimed - actual).evalf(strict=True)
        except (ValueError, ArithmeticError):  # outside the formula's domain, or too close to call
            return None
        differs = claimed is sp.nan or (difference.is_number and difference.is_zero is False)
        return Counterexample(at, claimed, actual) if differs else None

    open_sets, open_volume = 0, False
    # Skipping the boundaries is sound only if there is something between them.
    solid = next(unproved_sets(sp.S.Zero, sp.S.One, variables, positive, False), None)
    boundaries = not (solid and _continuous(claim, positive))
    for convex, certain in unproved_sets(claim, formula.compact, variables, positive, boundaries, meaning):
        tries = 100 if certain else _SAMPLES_PER_SET if open_sets < _SAMPLED_SETS else 0
        simple = _simpler(convex, next(_points(convex)))
        for point in chain(islice(_points(convex), tries), islice(simple, tries)):
            if found := counterexample(point):
                found = next(filter(None, map(counterexample, _simpler(convex, point))), found)
                if convex.equations and not open_volume:
                    return Verdict("almost everywhere", found), True
                return Verdict("refuted", found), certain and not convex.equations
        open_sets += 1
        open_volume |= not convex.equations
    return Verdict("undecided" if open_sets else "proved"), not open_sets


def _continuous(claim: Any, positive: list[Any]) -> bool:
    """Whether the claim is plainly continuous, so that it is right on boundaries if it is between them."""
    nonzero = {str(x) for x in positive}
    return all(
        x.is_Atom
        or isinstance(x, sp.Add | sp.Mul | sp.Abs | sp.Min | sp.Max)
        or (x.is_Pow and x.exp.is_Integer and (x.exp > 0 or str(x.base) in nonzero))
        for x in sp.preorder_traversal(claim)
    )


def _points(convex: Convex) -> Iterator[Point]:
    """Points of the set in general position; the same ones every time."""
    rng = random.Random(0)
    corners = convex.vertices()
    directions = [ray[:-1] for ray in convex.rays if not ray[-1]]
    while True:
        weights = [rng.randint(1, 1000) ** 2 for _ in corners]
        point = [dot(weights, column) / sum(weights) for column in zip(*corners, strict=True)]
        for direction in (*directions, *(line[:-1] for line in convex.lines)):
            sign = 1 if direction in directions else rng.choice((-1, 1))
            length = Fraction(sign * rng.randint(1, 1500) ** 2, 1_000_003 * max(map(abs, direction)))
            point = [x + length * d for x, d in zip(point, direction, strict=True)]
        yield tuple(point)


def _simpler(convex: Convex, point: Point) -> Iterator[Point]:
    """Points of the set with short coordinates, the shortest first."""
    near = [point, *islice(_points(convex), 20)]
    for denominator in (1, 2, 4, 3, 8, 10, 16, 100, 1000, 10**4, 10**6):
        for candidate in dict.fromkeys(
            tuple(Fraction(round(x * denominator), denominator) for x in p) for p in near
        ):
            if convex.contains(primitive((*candidate, 1))):
                yield candidate


def _value(e: Any, values: dict[str, Any]) -> Any:
    """An expression's exact value, NaN where it is undefined. ValueError if that cannot be found."""
    if e.is_Symbol:
        return values[e.name]
    if not e.args:
        return exact(e) if e.is_Float else e
    if isinstance(e, sp.Piecewise):
        for value, condition in e.args:
            if (holds := _value(condition, values)) is not sp.false:
                return sp.nan if holds is sp.nan else _value(value, values)
        return sp.nan
    if isinstance(e, sp.And | sp.Or):
        decisive, result = (sp.true, sp.false) if isinstance(e, sp.Or) else (sp.false, sp.true)
        for part in e.args:
            if (holds := _value(part, values)) is decisive:
                return decisive
            result = sp.nan if holds is sp.nan else result
        return result
    if isinstance(e, sp.ITE):
        return _value(e.to_nnf(simplify=False), values)
    if not (e.is_Add or e.is_Mul or e.is_Pow or e.is_Relational or e.is_Function):
        raise ValueError(f"cannot evaluate {type(e).__name__}")
    arguments = [_value(x, values) for x in e.args]
    if any(x is sp.nan for x in arguments):
        return sp.nan
    grows = arguments[1:] if e.is_Pow else arguments if isinstance(e, sp.Function) else []
    if not isinstance(e, sp.Abs | sp.sign | sp.Heaviside) and any(
        abs(x.evalf()) > MAX_EXPONENT for x in grows if x.is_number
    ):
        raise ValueError("too large to evaluate")
    if e.is_Pow and not e.exp.is_Number and arguments[1].is_Rational:
        for number in arguments[0].atoms(sp.Rational):
            check_size(number, max(abs(arguments[1].p), arguments[1].q))
    try:
        result = e.func(*arguments)
    except TypeError:  # a comparison of complex numbers
        return sp.nan
    if result.is_Relational:
        raise ValueError("too close to call")
    return sp.nan if result is sp.zoo else result
