"""Compare a claimed formula with a derived one.

`derive._proof` finds the sets on which equality is not proved. Here each is searched for a point at which
SymPy, evaluating the claim by itself, confirms the difference. Samples can refute, but never prove.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, islice
from typing import Any, Literal

import sympy as sp

from derive._exact import Point
from derive._formula.counterexamples import (
    exact_value,
    generic_points,
    rounded_otherwise,
    simpler_points,
    values_at,
)
from derive._formula.deriving import derivation
from derive._formula.formula import Formula, Scalar, require_formula
from derive._formula.proofs import algebraic_scalars, find_gap, in_own_numbers, is_continuous
from derive._formula.samples import samples_where
from derive._formula.vertices import alphabetical, by_name, exact
from derive._proof import Unproved, unproved_sets
from derive._text import parse_expression

_SAMPLES_PER_SET = 8  # on a set where the claim could not be compared
_SAMPLED_SETS = 300  # the most such sets that are sampled
_SAMPLED_SHAPES = 6  # at which a claim with shape parameters is decided, if it is not proved for all
_CERTAIN_SAMPLES = 100  # on a set where the claim differs as a polynomial


class ValuesByName(dict[Any, Any]):
    """Values by symbol. A name, or another symbol of that name, finds the same value."""

    def __missing__(self, key: Any) -> Any:
        return {symbol.name: value for symbol, value in self.items()}[str(key)]


_Values = ValuesByName  # its name in stored verdicts of version 0.2.0


@dataclass(frozen=True)
class Counterexample:
    """Exact values `at` the step and parameters. `claimed` is NaN where the claim is undefined."""

    at: dict[Any, Any]
    claimed: Any
    actual: Any
    only_rounding: bool = False  # whether the rounding of the claim's decimals explains the difference

    def __str__(self) -> str:
        where = ", ".join(f"{symbol} = {value}" for symbol, value in self.at.items())
        hint = "; they differ only by the rounding of its decimals, so write those exactly, as 1/3 or sqrt(2)"
        values = f"the claim gives {self.claimed}, the truth is {self.actual}"
        return (f"at {where} " if where else "") + values + (hint if self.only_rounding else "")


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true only if the claim was proved.

    Parameters
    ----------
    status : {"proved", "almost everywhere", "refuted", "undecided"}
        Whether the claim is right at every step; wrong only on a set of measure zero; wrong; or neither
        proved nor refuted.
    counterexample : object, optional
        For a wrong claim. Its ``at`` maps the step's symbols and the parameters to exact values, ``claimed``
        and ``actual`` are the two values there, and ``only_rounding`` says whether a rounded constant in the
        claim explains their difference.
    reason : str, optional
        Why the claim is undecided.
    digits : int, optional
        For an undecided claim about a mean or an expectation: how many digits agreed at every sample.

    Examples
    --------
    >>> from derive import overlap
    >>> verdict = verify("1 - abs(dx)", overlap("segment"))
    >>> bool(verdict), verdict.status, verdict.counterexample.at
    (False, 'refuted', {dx: 2})
    """

    status: Literal["proved", "almost everywhere", "refuted", "undecided"]
    counterexample: Counterexample | None = None
    reason: str | None = None
    digits: int | None = None

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        return f"{self.status}: {detail}" if (detail := self.counterexample or self.reason) else self.status

    def __repr__(self) -> str:
        return f"<Verdict: {self}>"


def verify(claim: Scalar | Formula, formula: Formula | sp.Expr) -> Verdict:
    """Decide whether a claim equals the formula at every step, and for all cells for which it holds.

    The decision is exact for ratios of polynomials, Abs, Min, Max and Piecewise whose conditions factor into
    linear forms, with irrational constants in them or not. With shape parameters, the signs that the proof
    needs must also follow from ``formula.given``. Any other claim is refuted by a counterexample, or left
    undecided with the reason.

    A claim about a mean over directions, an expectation or a series is compared numerically on every piece.
    It is proved only if the difference simplifies to 0.

    Parameters
    ----------
    claim : str, Expr, number or Formula
        Its symbols are matched by name. Text is parsed, and never run.
    formula : Formula or Expr
        The truth: a formula, or what `isotropic`, `expectation` or `series` returned.

    Returns
    -------
    Verdict

    Raises
    ------
    ValueError
        If the claim cannot be read, or holds a symbol that the formula does not.

    Examples
    --------
    >>> from derive import overlap
    >>> verify("max(0, 1 - abs(dx))", overlap("segment"))
    <Verdict: proved>
    >>> verify("Piecewise((1 - abs(dx), 0 < abs(dx) < 1), (0, True))", overlap("segment"))
    <Verdict: almost everywhere: at dx = 0 the claim gives 0, the truth is 1>
    """
    from derive._integrals import IsotropicFormula, verify_expression, verify_mean

    if is_expression := isinstance(formula, sp.Expr):
        variables = alphabetical(formula.free_symbols)
    else:
        require_formula(formula)
        variables = (*formula.step, *formula._derivation.parameters)
    given, claim = claim, _read(claim, variables)
    neighbours = cache(lambda: [_read(x, variables) for x in rounded_otherwise(given)])
    if is_expression:
        return verify_expression(claim, neighbours, formula)
    if claim in (formula.compact, formula.piecewise):
        return Verdict("proved")
    if isinstance(formula, IsotropicFormula):
        return verify_mean(claim, neighbours, formula)
    if not formula._derivation.family:
        found = _in_any_frame(claim, neighbours, formula)
        if found.status == "undecided" and (other := in_own_numbers(claim, formula._derivation)) != claim:
            return _in_any_frame(other, neighbours, formula)
        return found
    return _for_a_family(claim, neighbours, formula)


def _for_a_family(claim: Any, neighbours: Callable[[], list[Any]], formula: Formula) -> Verdict:
    """The verdict on a claim with shape parameters. Single shapes can refute it, but not prove it."""
    derived = formula._derivation
    assert derived.sample

    def at(sample: dict[Any, Any]) -> Verdict:
        values = {x.name: value for x, value in sample.items()}
        source, target = (cell.with_values(values) for cell in derived.outlines())
        shape = Formula(derivation(source, target, derived.densities.with_values(values)), formula._kind)
        found = _in_any_frame(
            by_name(claim, values), lambda: [by_name(x, values) for x in neighbours()], shape
        )
        if example := found.counterexample:
            return replace(found, counterexample=replace(example, at=ValuesByName(example.at | sample)))
        return found

    if (first := at(derived.sample)).status == "refuted":
        return first
    gap = find_gap(claim, derived, [value for value, _ in formula.pieces], formula._outside)
    if gap is None:
        return Verdict("proved")
    if first.status == "undecided":
        return first
    conditions = [x for x in (*gap.positive, *derived.assumed()) if x.free_symbols <= set(derived.sample)]
    others = (x for x in samples_where(conditions, derived.sample) if x != derived.sample)
    found = [first, *map(at, islice(others, _SAMPLED_SHAPES - 1))]
    if wrong := [x for x in found if x.counterexample]:
        return min(wrong, key=lambda x: x.status != "refuted")
    held = f"it is proved for {sum(map(bool, found))} of {len(found)} single shapes"
    return Verdict("undecided", reason=f"the claim {gap.why}; {held}")


def _in_any_frame(claim: Any, neighbours: Callable[[], list[Any]], formula: Formula) -> Verdict:
    """The verdict, sought in the cells' local step and then in the actual one."""
    verdicts = []
    # A symbolic cell's conditions are linear in its local step, but a claim's may be linear in either.
    for frame in ([formula._frame] if formula._frame else []) + [formula.step]:
        found, final = _decide(claim, neighbours, formula, dict(zip(formula.step, frame, strict=True)))
        if final:
            return found
        verdicts.append(found)
    return next((found for found in reversed(verdicts) if found.counterexample), verdicts[0])


def _read(claim: Any, variables: tuple[Any, ...]) -> Any:
    """The claim as an expression, which may hold no symbols but those of the formula."""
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
            f"the claim holds {', '.join(unknown)}; the formula's symbols are {', '.join(names) or 'none'}"
        )
    return claim


def _decide(
    claim: Any, neighbours: Callable[[], list[Any]], formula: Formula, meaning: dict[Any, Any]
) -> tuple[Verdict, bool]:
    """The verdict with the step replaced by its `meaning`, and whether nothing was left open.

    `neighbours` gives the claims of `rounded_otherwise`, which show how much its decimals' rounding matters.
    """
    derived = formula._derivation
    variables, positive = (*formula.step, *derived.parameters), derived.assumed()

    def counterexample(place: Unproved, point: Point) -> Counterexample | None:
        values = values_at(place, variables, len(formula.step), point)
        at = ValuesByName({x: sp.expand(by_name(meaning.get(x, x), values)) for x in variables})
        if not all(value.is_real and sp.check_assumptions(value, x) for x, value in at.items()):
            return None
        named = {x.name: value for x, value in at.items()}
        if not all(by_name(x, named).is_real for x in derived.local.values()):  # then there are no such cells
            return None
        try:
            claimed, actual = exact_value(claim, named), formula(at)
            difference = (claimed - actual).evalf(strict=True)
            if claimed is sp.nan:
                return Counterexample(at, claimed, actual)
            if not (difference.is_number and difference.is_zero is False):
                return None
            # Each decimal may be off by half a unit of its last digit.
            leeway = sp.Add(*(abs(exact_value(x, named) - claimed).evalf() for x in neighbours())) / 2
        except (ValueError, ArithmeticError):  # outside the formula's domain, or too close to call
            return None
        return Counterexample(at, claimed, actual, bool(leeway.is_positive and abs(difference) <= leeway))

    reasons, open_volume, rounded = list[str](), False, list[Verdict]()
    scalars = algebraic_scalars(derived, [claim, formula.compact, *meaning.values()])
    known: dict[str, Any] = {"fixed": derived.parameters, "terms": derived.terms(), "scalars": scalars}
    # Skipping the boundaries is sound only if the domain has an interior. That is tested as 0 ≠ 1.
    solid = next(unproved_sets(sp.S.Zero, sp.S.One, variables, positive, False, None, **known), None)
    boundaries = not (solid and is_continuous(claim, lambda x: str(x) in map(str, positive)))
    for place in unproved_sets(claim, formula.compact, variables, positive, boundaries, meaning, **known):
        convex, check = place.convex, partial(counterexample, place)
        tries = _CERTAIN_SAMPLES if place.certain else _SAMPLES_PER_SET if len(reasons) < _SAMPLED_SETS else 0
        simple = simpler_points(convex, next(generic_points(convex)), len(variables))
        for point in chain(islice(generic_points(convex), tries), islice(simple, tries)):
            if found := check(point):
                found = next(filter(None, map(check, simpler_points(convex, point, len(variables)))), found)
                # Full-dimensional sets come first, so it is known by now whether all were proved.
                thin = convex.equations and not open_volume
                verdict = Verdict("almost everywhere" if thin else "refuted", found)
                if not found.only_rounding:
                    return verdict, bool(thin or (place.certain and not convex.equations))
                rounded.append(verdict)  # the search goes on, for a fault that is not due to rounding
                break
        reasons.append(place.why)
        open_volume |= not convex.equations
        if rounded and len(reasons) >= _SAMPLED_SETS:
            break
    if rounded or not reasons:
        return (rounded[0] if rounded else Verdict("proved")), True
    return Verdict("undecided", reason=f"the claim {reasons[0]}, and no sample refutes it"), False
