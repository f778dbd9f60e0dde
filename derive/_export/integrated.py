"""A mean over directions, an expectation or a series as a `Program`.

- Constants are evaluated at high precision, and rounded once.
- A *drop* f(0) − f(x) becomes one call, as with `expm1`, so that long steps keep their digits.
- A Piecewise becomes a choice at run time, so an expression can hold forms for short and for long steps.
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
from derive._export.pieces import cases_of, pieces_in_one_length
from derive._export.statements import (
    CONDITION_ERROR,
    Assignments,
    Case,
    Choice,
    Program,
    Sum,
    as_rational,
    assign,
    if_positive,
)
from derive._formula import alphabetical
from derive._integrals import (
    FAMILIES,
    TRAPEZOID_STEP,
    Evaluator,
    IsotropicFormula,
    KernelIntegral,
    LineIntegral,
    OverRegions,
    at_zero,
    holds_calls,
    mixture,
)

_DECAYING = (sp.exp, sp.erfc, sp.uppergamma, *FAMILIES)
# Terms that underflow leave noise of either sign, which constant factors may then enlarge. A negative result
# this close to 0 is taken for such noise.
_UNDERFLOW = as_rational(1e-250)
_HIGHEST_GAMMA = 8  # the order up to which the fixed trapezoid rule resolves an incomplete gamma function


def mean_program(formula: IsotropicFormula, summary: str) -> Program:
    """A mean over directions, as a function of the length.

    A negative length gives the mean over the opposite directions, which is the same.
    """
    if symbols := formula._derivation.parameters:
        raise ValueError(
            f"a mean over directions is exported as tables of numbers; put in {', '.join(map(str, symbols))} "
            'with subs first, or export expectation(formula, "FixedStep(r)")'
        )
    builder = Builder()
    length = assign(builder.assignments, "length", sp.Abs(formula.step[0], evaluate=False))
    pieces = [(value.xreplace({formula.step[0]: length}), a, b) for value, a, b in formula._ranges]
    choice = builder.choice(cases_of(pieces, length, builder.statements), length, formula._outside)
    is_signed = formula._kind == "overlap" and formula._derivation.weight
    result = choice.symbol if is_signed else sp.Max(choice.symbol, 0, evaluate=False)
    result = result if formula._kind == "overlap" else sp.Min(result, 1, evaluate=False)
    return Program(summary, formula.step, [], builder.assignments, choice, result)


def expression_program(expression: Any, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    arguments, builder = alphabetical(expression.free_symbols), Builder()
    final: Assignments = []
    if found := pieces_in_one_length(expression):
        size, factor, x, pieces = found
        length = assign(builder.assignments, "length", builder.in_floats(size))
        pieces = [(value.xreplace({x: length}), a, b) for value, a, b in pieces]
        choice = builder.choice(
            cases_of(pieces, length, builder.statements), length, expression.args[-1].expr
        )
        result = choice.symbol * builder.in_floats(factor)
    else:
        choice, (final, result) = None, builder.statements(expression)
        if arguments and expression.has(*_DECAYING):
            result = without_noise(final, result)
    positive = [x for x in arguments if x.is_positive]
    return Program(
        summary,
        arguments,
        positive,
        builder.assignments,
        choice,
        result,
        builder.sums,
        builder.helpers,
        final,
    )


def without_noise(assignments: Assignments, result: Any) -> Any:
    """A result that is 0 where it would be negative by no more than what underflow leaves."""
    value = assign(assignments, "mean", result)
    return if_positive(value + _UNDERFLOW, sp.Max(value, 0, evaluate=False), value)


class Builder:
    """Converts expressions to floats, and collects the statements that must run before them."""

    def __init__(self) -> None:
        self.assignments: Assignments = []
        self.sums: list[Sum] = []
        self.helpers: dict[str, Program] = {}
        self._numbers = count(1)
        self._tables: dict[int, tuple[Any, Any]] = {}  # the symbols of each cached rule, which sums share

    def statements(self, expression: Any, names: Any = None) -> tuple[Assignments, Any]:
        """An expression in floats, with its common parts assigned first."""
        names = names or (sp.Dummy(f"c{k}", real=True) for k in count(1))
        assignments, (value,) = sp.cse([self.in_floats(expression)], names, order="none")
        return assignments, value

    def choice(self, cases: list[Case], size: Any, otherwise: Any) -> Choice:
        rounding_error = assign(self.assignments, "rounding_error", CONDITION_ERROR * size)
        return Choice(sp.Dummy("share", real=True), rounding_error, cases, self.in_floats(otherwise))

    def _piecewise(self, expression: Any) -> Any:
        """The value of the first case that holds, by nested choices."""
        *cases, (value, last) = (pair.args for pair in expression.args)
        tests = [test for _, condition in cases for test in sp.And.make_args(condition)]
        if last is not sp.true or not all(isinstance(x, sp.Le | sp.Ge) for x in tests):
            raise ValueError("a Piecewise can be exported only with the conditions <= and >=, and True last")
        value = self.in_floats(value)
        for first, condition in reversed(cases):
            excess = (self.in_floats(x.lts - x.gts) for x in sp.And.make_args(condition))
            value = if_positive(sp.Max(*excess, evaluate=False), value, self.in_floats(first))
        return value

    def in_floats(self, e: Any) -> Any:
        """The expression with rounded constants, sums for integrals and helpers for special functions."""
        if not e.free_symbols:
            return _rounded(e)
        if e.is_Symbol:
            return e
        _require_a_rule(e)
        if isinstance(e, LineIntegral) and not _is_over_lengths(e):
            return self._integral(e)
        if e.is_Add or isinstance(e, LineIntegral):
            terms, balanced = self._balanced(self._merged_lengths(list(sp.Add.make_args(e))))
            return sp.Add(
                _rounded(sp.Add(*(x for x in terms if not x.free_symbols))),
                *(self.in_floats(x) for x in terms if x.free_symbols),
                *balanced,
            )
        if e.is_Mul:
            constant, rest = e.as_independent(*e.free_symbols, as_Add=False)
            return sp.Mul(_rounded(constant), *map(self.in_floats, sp.Mul.make_args(rest)))
        if isinstance(e, (sp.uppergamma, *FAMILIES)):
            return self._helper(e, drop=False)(self.in_floats(e.args[1]))
        if e.is_Pow and e.exp.is_Rational:
            base = self.in_floats(e.base)
            # At the end of a piece, rounding may leave a difference just below 0.
            signed = e.exp.q == 2 and e.base.is_Add and any(x.could_extract_minus_sign() for x in e.base.args)
            return (sp.Max(0, base, evaluate=False) if signed else base) ** e.exp
        if isinstance(e, sp.acos) and not e.args[0].has(sp.Min):
            # Write acos(ℓ / r) with the √(r² − ℓ²) of the other terms, so that its rounding errors cancel.
            line, rest = e.args[0].as_independent(*e.free_symbols, as_Add=False)
            if line.is_positive and rest.is_Pow and rest.exp == -1:
                return sp.atan(
                    self.in_floats(sp.sqrt(rest.base**2 - sp.expand(line**2)) / line), evaluate=False
                )
        if isinstance(e, sp.Piecewise):
            return self._piecewise(e)
        if isinstance(e, sp.sign):
            x = self.in_floats(e.args[0])
            return if_positive(x, 1, 0 if isinstance(x, sp.Abs) else if_positive(-x, -1, 0))
        arguments = map(self.in_floats, e.args)
        return e.func(*arguments) if e.is_Pow else e.func(*arguments, evaluate=False)

    def _balanced(self, terms: list[Any]) -> tuple[list[Any], list[Any]]:
        """Rewrite each sum c₀ f(0) + Σ cᵢ f(xᵢ) whose coefficients add up to 0 as −Σ cᵢ (f(0) − f(xᵢ)).

        That avoids cancellation for small x. But with several terms it cancels for large x, so the code then
        chooses between the two forms. The result is the other terms, and those sums in floats.
        """
        groups, sums = defaultdict(list), []
        for term in terms:
            factors = [f for f in sp.Mul.make_args(term) if isinstance(f, (sp.exp, *FAMILIES))]
            if len(factors) == 1 and (f := factors[0]).free_symbols:
                groups[(term / f).as_coeff_Mul()[1], f.func, f.args[:-1]].append((term, f))
        for group in groups.values():
            constant = -sp.Add(*(term / f * at_zero(f) for term, f in group))
            if constant != 0 and constant not in terms:
                continue
            plain = [constant, *(term for term, _ in group)]
            value = -sp.Add(*(self.in_floats(term / f * self._drop(f)) for term, f in group))
            if len(group) > 1:
                largest = sp.Max(*(self.in_floats(abs(f.args[-1])) for _, f in group), evaluate=False)
                value = if_positive(1 - largest, value, sp.Add(*map(self.in_floats, plain)))
            terms = [x for x in terms if x not in plain]
            sums.append(value)
        return terms, sums

    def _drop(self, f: Any) -> Any:
        """f(0) − f(x) as one call."""
        return -expm1(f.args[0]) if f.func is sp.exp else self._helper(f, drop=True)(f.args[1])

    def _merged_lengths(self, terms: list[Any]) -> list[Any]:
        """Replace the integrals over the pieces of each mean over directions by a single sum."""
        groups, rest = defaultdict(list), []
        for term in terms:
            factor, integral = term.as_independent(LineIntegral, as_Add=False)
            if type(integral) is LineIntegral and integral.free_symbols and _is_over_lengths(integral):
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
        """An integral over a standard deviation, or over an angle as version 0.2.0 stored it, as sums."""
        x, lower, upper = integral.limits[0]
        if upper is sp.oo:
            return self._by_rule(rules.half_line(), integral.function, x, lower, sp.S.One)
        decaying = {f: sp.S.Zero for f in integral.function.atoms(*_DECAYING) if f.has(x)}
        if not decaying or integral.function.xreplace(decaying) != 0:
            return self._by_rule(rules.unit_interval(), integral.function, x, lower, upper - lower)
        # A pure tail has a narrow peak where the angle from the seam's normal is least. Split it there.
        peak = sp.Min(sp.Max(0, lower, evaluate=False), upper, evaluate=False)
        rule = rules.unit_interval(steep=True)
        after, before = (
            self._by_rule(rule, integral.function, x, peak, end - peak) for end in (upper, lower)
        )
        return after - before

    def _by_rule(self, rule: rules.Rule, integrand: Any, x: Any, start: Any, width: Any) -> Any:
        """The rule's sum, after its nodes are stretched by `width` and moved to `start`."""
        number = len(self.sums) + 1
        start = assign(self.assignments, f"start{number}", self.in_floats(start))
        width = assign(self.assignments, f"width{number}", self.in_floats(width))
        if id(rule) not in self._tables:
            suffix = len(self._tables) + 1
            self._tables[id(rule)] = sp.symbols(f"places{suffix} weights{suffix}", cls=sp.Dummy, real=True)
        place, weight = self._tables[id(rule)]
        inner: Assignments = []
        term = weight * integrand.xreplace({x: assign(inner, "place", start + width * place)})
        return width * self._sum(len(rule[0]), {place: rule[0], weight: rule[1]}, inner, term)

    def _sum(
        self, terms: int, tables: dict[Any, Any], inner: Assignments, term: Any, panels: Any = None
    ) -> Any:
        """Add a `Sum`, and return its symbol. Loop-invariant subexpressions are assigned before it."""
        varying = {INDEX, *tables, *(symbol for symbol, _ in inner)}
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
        assignments, (value,) = sp.cse([hoisted(self.in_floats(term))], names, order="none")
        total = sp.Dummy(f"total{len(self.sums) + 1}", real=True)
        self.sums.append(Sum(total, terms, INDEX, tables, [*inner, *assignments], value, panels))
        return total

    def _helper(self, member: Any, drop: bool) -> Any:
        """The function f, or with `drop` the function f(0) − f, of a special function's family and order."""
        order = member.args[0]
        if member.func is sp.uppergamma:
            known = order.is_Rational and 0 < order <= _HIGHEST_GAMMA
        else:
            known = order.is_Integer and order >= (1 if member.func is sp.expint else -1)
        if not known:
            raise ValueError(f"cannot export {member.func.__name__} of the order {order}")
        name = f"{member.func.__name__}{order}{'_drop' * drop}".replace("/", "_").replace("-", "_minus")
        if name not in self.helpers:
            x, inner, builder = sp.Symbol("x", real=True), Assignments(), Builder()
            # The drop is a sum over the whole weight, so its nodes must not cluster as x grows.
            weight, rate, lower, upper = mixture(
                member.func, order, sp.S.Zero if drop else x, v := sp.Dummy("v", real=True)
            )
            inner.append((v, lower + TRAPEZOID_STEP * INDEX))
            term = TRAPEZOID_STEP * weight * (-expm1(-x * rate) if drop else sp.exp(-x * rate))
            total = builder._sum(math.ceil((upper - lower) / TRAPEZOID_STEP) + 1, {}, inner, term)
            shown = f"{member.func.__name__}({order}, x)"
            summary = f"{member.func.__name__}({order}, 0) - {shown}" if drop else shown
            self.helpers[name] = Program(
                f"{summary}, by the trapezoid rule.", (x,), [], builder.assignments, None, total, builder.sums
            )
        return sp.Function(name)


INDEX = sp.Dummy("k", real=True)


def _require_a_rule(e: Any) -> None:
    if isinstance(e, OverRegions | KernelIntegral) or (
        isinstance(e, sp.Integral) and not isinstance(e, LineIntegral)
    ):
        raise ValueError(
            "an integral over this density has no fixed rule that is known to be accurate for all "
            'values of its symbols; put in numbers, name a law such as "Flight(l)", or write the '
            "density as polynomials in the step times terms c r^a exp(-b r^p) in its length"
        )


def _is_over_lengths(integral: Any) -> bool:
    """Whether an integral is over one piece of a mean over directions: a length between two numbers."""
    x, lower, upper = integral.limits[0]
    return bool(x.is_positive and lower.is_number and upper.is_number and upper is not sp.oo)


def _rounded(constant: Any) -> Any:
    """A rational as it is, and any other constant as the exact value of its float."""
    if constant.is_Rational:
        return constant
    if holds_calls(constant) or constant.has(sp.Integral, sp.expint):
        return as_rational(float(constant.evalf(17)))
    with gmpy2.context(precision=rules.working_bits(constant)):
        return as_rational(float(Evaluator(constant)()))
