"""An expression that calls definitions as a `Program`, with a helper for each definition."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive._export import rules
from derive._export.integrated import INDEX, Builder, without_noise
from derive._export.remainders import with_fit, with_series
from derive._export.statements import CONDITION_ERROR, PANEL, Assignments, Program, assign, if_positive
from derive._formula import alphabetical
from derive._integrals import (
    ByOrder,
    Call,
    EdgeIntegral,
    Elementary,
    Equivalent,
    GaussRule,
    HalfLineIntegral,
    InFloats,
    Remainder,
    Snapped,
    Tail,
)

_FIRST_NODE = sp.Rational(-7, 2)  # of v. What lies before it is below 1e-15 of the onset
_PANEL_NODES = 32  # that are evaluated together, in the languages that work on arrays
_MOST_PANELS = 2**20  # more than any valid arguments need; it ends the loop for infinite ones
_SUMMARIES = {
    "C": "The integral over the cone from the law's centre to one seam, at the signed distance h.",
    "E": "The part of a cone that belongs to one edge of its seam.",
    "F": "The integral along one ray of a wedge.",
    "K": "The integral along a ray of x scales, in the form that cancels least.",
    "Phi": "The integral along a ray, from its start to x.",
    "Psi": "The integral along a ray, from x to infinity.",
    "W": "For distant cells: the integrand on a cone from the overlap's middle, or an integral of it.",
    "valid": "1, or NaN where the result does not hold.",
}


def defined_program(expression: Any, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    arguments, builder = alphabetical(expression.free_symbols), _DefinitionBuilder({}, {})
    steps, conditions = [], []
    if arguments and isinstance(expression, Call) and expression.args[1:] == expression.args[0].variables:
        definition = expression.args[0]
        steps, expression, conditions = definition.steps, definition.body, definition.checks
    found = builder.program(summary, arguments, steps, expression, conditions)
    result = without_noise(found.final, found.result) if arguments else found.result
    positive = [x for x in arguments if x.is_positive] + found.positive
    return replace(found, positive=positive, result=result, helpers=builder.helpers)


class _DefinitionBuilder(Builder):
    """Builds one function. All those of an export share their helpers, and the names of the definitions."""

    def __init__(self, helpers: dict[str, Program], names: dict[Any, str]) -> None:
        super().__init__()
        self.helpers, self._names = helpers, names

    def program(self, summary: str, arguments: Any, steps: Any, body: Any, conditions: Any) -> Program:
        for symbol, value in steps:
            self.assignments.append((symbol, self.in_floats(value)))
        final, result = self.statements(body)
        positive = [self.in_floats(x) for x, _ in conditions]
        return Program(
            summary, tuple(arguments), positive, self.assignments, None, result, self.sums, final=final
        )

    def in_floats(self, e: Any) -> Any:
        if isinstance(e, Equivalent | ByOrder):
            return self.in_floats(e.args[0])
        if not e.free_symbols:
            return super().in_floats(e)
        if isinstance(e, InFloats):
            return self.in_floats(e.args[1])
        if isinstance(e, GaussRule):
            (integral, order), (x, lower, upper) = e.args, e.args[0].limits[0]
            return self._by_rule(rules.plain_gauss(int(order)), integral.function, x, lower, upper - lower)
        if isinstance(e, Snapped):
            value, size = map(self.in_floats, e.args)
            return if_positive(sp.Abs(value, evaluate=False) - CONDITION_ERROR * size, value, 0)
        if isinstance(e, HalfLineIntegral):
            return self._over_half_line(*e.args)
        if isinstance(e, Elementary):
            return self.in_floats(e.integral)
        if isinstance(e, EdgeIntegral):
            x, lower, upper = e.limits[0]
            return self._by_rule(rules.graded(), e.function, x, lower, upper - lower)
        if isinstance(e, Call):
            return sp.Function(self._name(e.args[0]))(*map(self.in_floats, e.args[1:]))
        return super().in_floats(e)

    def _over_half_line(self, integral: Any, *settings: Any) -> Any:
        """The trapezoid rule in v, where x = onset exp(v − exp(−v)). Its step is chosen at run time."""
        number = len(self.sums) + 1
        onset, end, sharpness = (
            assign(self.assignments, f"{name}{number}", self.in_floats(value))
            for name, value in zip(("onset", "end", "sharpness"), settings, strict=True)
        )
        needed = (sp.log(end / onset) - _FIRST_NODE) * sharpness / _PANEL_NODES
        needed = if_positive(_MOST_PANELS - needed, sp.ceiling(needed, evaluate=False), 0)
        panels, inner = assign(self.assignments, f"panels{number}", needed), Assignments()
        v = assign(inner, "v", _FIRST_NODE + (_PANEL_NODES * PANEL + INDEX) / sharpness)
        falling = assign(inner, "falling", sp.exp(-v))
        x = assign(inner, "place", onset * sp.exp(v - falling))
        term = x * (1 + falling) * integral.function.xreplace({integral.limits[0][0]: x})
        return self._sum(_PANEL_NODES, {}, inner, term, panels) / sharpness

    def _name(self, definition: Any) -> str:
        """The name of a definition's helper, which is built on first use."""
        if definition not in self._names:
            stem = definition.name.lstrip("d")
            summary = "A derivative. " * (stem != definition.name) + _SUMMARIES.get(
                stem.rstrip("0123456789"), ""
            )
            builder = _DefinitionBuilder(self.helpers, self._names)
            found = builder.program(
                summary or "A part of the result.",
                definition.variables,
                definition.steps,
                definition.body,
                definition.checks,
            )
            if isinstance(definition, Remainder | Tail):
                found = _without_cancellation(definition, found)
            self._names[definition] = f"{definition.name}_{len(self._names) + 1}"
            self.helpers[self._names[definition]] = found
        return self._names[definition]


def _without_cancellation(definition: Any, program: Program) -> Program:
    """The program of a `Remainder` or a `Tail`, with another form where the closed one cancels."""
    (x,), positive = definition.variables, sp.Dummy(positive=True)
    closed = sp.expand_mul(definition.body.xreplace({x: positive})).xreplace({positive: x})
    if isinstance(definition, Remainder):
        reach, series = with_series(closed, x, program.assignments)
        return replace(program, result=if_positive(x - reach, program.result, series))
    if not closed.has(sp.erfc, sp.uppergamma):
        return program
    beyond, fit = with_fit(closed, x, program.assignments)
    return replace(program, result=if_positive(beyond, fit, program.result))
