"""A mean over directions, an expectation or a series as a `Program`.

- Constants are worked out at high precision, and rounded once.
- f(0) − f(x) becomes one call, as with `expm1`, so that long steps keep their digits.
- Integrals become sums over the fixed `rules`, and special functions become helpers that hold such a sum.
"""

import math
from collections import defaultdict
from itertools import count
from typing import Any

import gmpy2
import sympy as sp
from sympy.codegen.cfunctions import expm1

from derive._export import rules
from derive._export.pieces import cases_of
from derive._export.statements import CONDITION_ERROR, Assignments, Case, Choice, Program, Sum, assign
from derive._formula import alphabetical
from derive._integrals import (
    FAMILIES,
    TRAPEZOID_STEP,
    Evaluator,
    IsotropicFormula,
    LineIntegral,
    at_zero,
    mixture,
)


def mean_program(formula: IsotropicFormula, summary: str) -> Program:
    """A mean over directions, as a function of the length.

    A negative length gives the mean over the opposite directions, which is the same.
    """
    builder = _Builder()
    length = assign(builder.assignments, "length", sp.Abs(formula.step[0], evaluate=False))
    pieces = [(value.xreplace({formula.step[0]: length}), a, b) for value, a, b in formula._ranges]
    choice = builder.choice(cases_of(pieces, length, builder.statements), length, formula._outside)
    result = sp.Max(choice.symbol, 0, evaluate=False)
    result = result if formula._kind == "overlap" else sp.Min(result, 1, evaluate=False)
    return Program(summary, formula.step, [], builder.assignments, choice, result)


def expression_program(expression: Any, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    if any(not isinstance(x, LineIntegral) for x in expression.atoms(sp.Integral)):
        raise ValueError(
            "an integral over a density of your own has no rule that is known to be accurate; "
            'name a law, such as "Flight(l)", or export the formula for a given step and integrate that'
        )
    arguments, builder, choice = alphabetical(expression.free_symbols), _Builder(), None
    if isinstance(expression, sp.Piecewise):
        choice = builder.piecewise(expression, arguments)
        result = choice.symbol
    else:
        before, result = builder.statements(expression)
        totals = [total.symbol for total in builder.sums]
        for symbol, value in reversed(before):  # what depends on a sum cannot come before it
            result = result.xreplace({symbol: value}) if totals else result
        builder.assignments += [] if totals else before
    positive = [x for x in arguments if x.is_positive]
    return Program(
        summary, arguments, positive, builder.assignments, choice, result, builder.sums, builder.helpers
    )


class _Builder:
    """Collects the statements that stand before a result."""

    def __init__(self) -> None:
        self.assignments: Assignments = []
        self.sums: list[Sum] = []
        self.helpers: dict[str, Program] = {}
        self._numbers = count(1)

    def statements(self, expression: Any, names: Any = None) -> tuple[Assignments, Any]:
        """An expression in floats, with its common parts assigned first."""
        names = names or (sp.Dummy(f"c{k}", real=True) for k in count(1))
        assignments, (value,) = sp.cse([self._in_floats(expression)], names, order="none")
        return assignments, value

    def choice(self, cases: list[Case], size: Any, otherwise: Any) -> Choice:
        rounding_error = assign(self.assignments, "rounding_error", CONDITION_ERROR * size)
        return Choice(sp.Dummy("share", real=True), rounding_error, cases, self._in_floats(otherwise))

    def piecewise(self, expression: Any, arguments: tuple[Any, ...]) -> Choice:
        """The cases of a fixed step's probability, whose conditions bound its length."""
        local = {x: assign(self.assignments, f"local_{x}", x) for x in arguments}
        *pieces, (otherwise, last) = (pair.args for pair in expression.args)
        tests = [test for _, condition in pieces for test in sp.And.make_args(condition)]
        if (
            last is not sp.true
            or otherwise.free_symbols
            or not all(isinstance(x, sp.Le | sp.Ge) for x in tests)
        ):
            raise ValueError(
                "a Piecewise can be exported only with the conditions <= and >=, and a number last"
            )
        if all(test.lhs == arguments[0] and test.rhs.is_number for test in tests) and len(arguments) == 1:
            ends = [{type(x): x.rhs for x in sp.And.make_args(condition)} for _, condition in pieces]
            ranges = [
                (v.xreplace(local), x.get(sp.Ge, 0), x.get(sp.Le))
                for (v, _), x in zip(pieces, ends, strict=True)
            ]
            if arguments[0].is_positive and all(upper for *_, upper in ranges):
                (length,) = local.values()
                return self.choice(cases_of(ranges, length, self.statements), length, otherwise)
        cases = []
        for value, condition in pieces:
            margins = [self._in_floats((x.gts - x.lts).xreplace(local)) for x in sp.And.make_args(condition)]
            cases.append(Case(margins, *self.statements(value.xreplace(local))))
        size = sp.Add(*{sp.Abs(self._in_floats(x.lhs.xreplace(local))) for x in tests})
        return self.choice(cases, size, otherwise)

    def _in_floats(self, e: Any) -> Any:
        """The expression with rounded constants, sums for integrals and helpers for special functions."""
        if not e.free_symbols:
            return _rounded(e)
        if e.is_Symbol:
            return e
        if isinstance(e, LineIntegral) and not _is_over_lengths(e):
            return self._integral(e)
        if e.is_Add or isinstance(e, LineIntegral):
            terms = self._without_drops(self._without_lengths(list(sp.Add.make_args(e))))
            return sp.Add(
                _rounded(sp.Add(*(x for x in terms if not x.free_symbols))),
                *(self._in_floats(x) for x in terms if x.free_symbols),
            )
        if e.is_Mul:
            constant, rest = e.as_independent(*e.free_symbols, as_Add=False)
            return sp.Mul(_rounded(constant), *map(self._in_floats, sp.Mul.make_args(rest)))
        if isinstance(e, FAMILIES):
            return self._helper(e, drop=False)(self._in_floats(e.args[1]))
        if e.is_Pow and e.exp.is_Rational:
            base = self._in_floats(e.base)
            # At the end of a piece, rounding may leave a difference just below 0.
            signed = e.exp.q == 2 and e.base.is_Add and any(x.could_extract_minus_sign() for x in e.base.args)
            return (sp.Max(0, base, evaluate=False) if signed else base) ** e.exp
        if isinstance(e, sp.acos) and not e.args[0].has(sp.Min):
            # The same root as in the other terms, so that its rounding near 0 cancels with them.
            line, rest = e.args[0].as_independent(*e.free_symbols, as_Add=False)
            if line.is_positive and rest.is_Pow and rest.exp == -1:
                return sp.atan(
                    self._in_floats(sp.sqrt(rest.base**2 - sp.expand(line**2)) / line), evaluate=False
                )
        if isinstance(e, sp.Piecewise):
            raise ValueError("cannot export a Piecewise inside an expression; apply piecewise_fold first")
        arguments = map(self._in_floats, e.args)
        return e.func(*arguments) if e.is_Pow else e.func(*arguments, evaluate=False)

    def _without_drops(self, terms: list[Any]) -> list[Any]:
        """The terms, with each pair c f(0) − c f(x) as one."""
        for term in list(terms):
            for f in sp.Mul.make_args(term):
                falls = isinstance(f, (sp.exp, *FAMILIES)) and f.free_symbols and term in terms
                if falls and (partner := -term / f * at_zero(f)) in terms:
                    drop = -expm1(f.args[0]) if f.func is sp.exp else self._helper(f, drop=True)(f.args[1])
                    terms = [*(x for x in terms if x not in (term, partner)), -term / f * drop]
        return terms

    def _without_lengths(self, terms: list[Any]) -> list[Any]:
        """The terms, with the integrals over the pieces of one mean over directions as one sum."""
        groups, rest = defaultdict(list), []
        for term in terms:
            factor, integral = term.as_independent(LineIntegral, as_Add=False)
            if isinstance(integral, LineIntegral) and integral.free_symbols and _is_over_lengths(integral):
                r, lower, upper = integral.limits[0]
                mean, density = (factor * integral.function).as_independent(*term.free_symbols, as_Add=False)
                groups[density, r].append((mean, lower, upper))
            else:
                rest.append(term)
        for (density, r), pieces in groups.items():
            number = len(self.sums) + 1  # symbols of one name are printed as one
            place, weight = (
                sp.Dummy(f"lengths{number}", positive=True),
                sp.Dummy(f"shares{number}", real=True),
            )
            tables = dict(zip((place, weight), rules.length_rule(pieces, r), strict=True))
            rest.append(self._sum(len(tables[place]), tables, [], weight * density.xreplace({r: place})))
        return rest

    def _integral(self, integral: Any) -> Any:
        """A sum by the trapezoid rule in the logarithm over a half line, else by `rules.unit_interval`."""
        x, lower, upper = integral.limits[0]
        inner: Assignments = []
        if upper is sp.oo:
            (first, last), step = rules.LOG_RANGE, sp.Rational(rules.LOG_STEP).limit_denominator(1000)
            at = assign(inner, "beyond", sp.exp(first + step * _INDEX))
            term = step * at * integral.function.xreplace({x: lower + at})
            return self._sum(int((last - first) / step), {}, inner, term)
        number = len(self.sums) + 1
        start = assign(self.assignments, f"start{number}", self._in_floats(lower))
        width = assign(self.assignments, f"width{number}", self._in_floats(upper) - start)
        at = assign(inner, "place", start + width * _PLACE)
        tables = dict(zip((_PLACE, _WEIGHT), rules.unit_interval(), strict=True))
        return width * self._sum(
            len(tables[_PLACE]), tables, inner, _WEIGHT * integral.function.xreplace({x: at})
        )

    def _sum(self, terms: int, tables: dict[Any, Any], inner: Assignments, term: Any) -> Any:
        """Add a `Sum`, and give its symbol. What is the same in all terms is assigned before it."""
        varying = {_INDEX, *tables, *(symbol for symbol, _ in inner)}
        fixed: dict[Any, Any] = {}

        def hoisted(e: Any) -> Any:
            if e.is_Atom:
                return e
            if not e.has(*varying):
                if e not in fixed:
                    fixed[e] = assign(self.assignments, f"k{next(self._numbers)}", e)
                return fixed[e]
            if e.is_Add or e.is_Mul:
                same, changing = e.as_independent(*varying, as_Add=e.is_Add)
                return e.func(hoisted(same), *map(hoisted, e.func.make_args(changing)))
            return e.func(*map(hoisted, e.args), **({} if e.is_Pow else {"evaluate": False}))

        names = (sp.Dummy(f"t{k}", real=True) for k in count(1))
        assignments, (value,) = sp.cse([hoisted(self._in_floats(term))], names, order="none")
        total = sp.Dummy(f"total{len(self.sums) + 1}", real=True)
        self.sums.append(Sum(total, terms, _INDEX, tables, [*inner, *assignments], value))
        return total

    def _helper(self, member: Any, drop: bool) -> Any:
        """The function f, or with `drop` the function f(0) − f, of a special function's family and order."""
        # The least order is 1 for expint, and 0 for the other families.
        if not (member.args[0].is_Integer and member.args[0] > (member.func is sp.expint) - 1):
            raise ValueError(f"cannot export {member.func.__name__} of the order {member.args[0]}")
        order = int(member.args[0])
        name = f"{member.func.__name__}{order}{'_drop' * drop}"
        if name not in self.helpers:
            x, inner, builder = sp.Symbol("x", real=True), Assignments(), _Builder()
            # The drop is a sum over the whole weight, so its nodes must not gather as x grows.
            weight, rate, lower, upper = mixture(
                member.func, order, sp.S.Zero if drop else x, v := sp.Dummy("v", real=True)
            )
            inner.append((v, lower + TRAPEZOID_STEP * _INDEX))
            term = TRAPEZOID_STEP * weight * (-expm1(-x * rate) if drop else sp.exp(-x * rate))
            total = builder._sum(math.ceil((upper - lower) / TRAPEZOID_STEP) + 1, {}, inner, term)
            shown = f"{member.func.__name__}({order}, x)"
            summary = f"{member.func.__name__}({order}, 0) - {shown}" if drop else shown
            self.helpers[name] = Program(
                f"{summary}, by the trapezoid rule.", (x,), [], builder.assignments, None, total, builder.sums
            )
        return sp.Function(name)


_INDEX, _PLACE, _WEIGHT = (sp.Dummy(name, real=True) for name in ("k", "places", "weights"))


def _is_over_lengths(integral: Any) -> bool:
    """Whether an integral is over one piece of a mean over directions: a length between two numbers."""
    x, lower, upper = integral.limits[0]
    return bool(x.is_positive and lower.is_number and upper.is_number and upper is not sp.oo)


def _rounded(constant: Any) -> Any:
    """A rational as it is, and any other constant as the exact value of its float."""
    if constant.is_Rational:
        return constant
    if constant.has(LineIntegral, sp.expint):
        return sp.Rational(float(constant.evalf(20)))
    with gmpy2.context(precision=rules.BITS):
        return sp.Rational(float(Evaluator(constant)()))
