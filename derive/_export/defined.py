"""An expression that calls definitions as a `Program`, with a helper for each definition."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive._export import rules
from derive._export.integrated import Builder, without_noise
from derive._export.remainders import with_series
from derive._export.statements import Program, if_positive
from derive._formula import alphabetical
from derive._integrals import Call, EdgeIntegral, Elementary, Remainder

_SUMMARIES = {
    "C": "The integral over the cone from the law's centre to one seam, at the signed distance h.",
    "E": "The part of a cone that belongs to one edge of its seam.",
    "K": "The integral along a ray of x scales, in the form that cancels least.",
    "Phi": "The integral along a ray, from its start to x.",
    "Psi": "The integral along a ray, from x to infinity.",
    "valid": "1, or NaN where the result does not hold.",
}


def defined_program(expression: Any, summary: str) -> Program:
    """A function of the expression's symbols, in alphabetical order."""
    arguments, builder = alphabetical(expression.free_symbols), _DefinitionBuilder({}, {})
    steps, conditions = [], []
    if arguments and isinstance(expression, Call) and expression.args[1:] == expression.args[0].variables:
        definition = expression.args[0]
        steps, expression, conditions = definition.steps, definition.body, definition.conditions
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
        if isinstance(e, Elementary):
            return self.in_floats(e.integral)
        if isinstance(e, EdgeIntegral) and e.free_symbols:
            x, lower, upper = e.limits[0]
            return self._by_rule(rules.graded(), e.function, x, lower, upper - lower)
        if isinstance(e, Call) and e.free_symbols:
            return sp.Function(self._name(e.args[0]))(*map(self.in_floats, e.args[1:]))
        return super().in_floats(e)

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
                definition.conditions,
            )
            if isinstance(definition, Remainder):
                (x,) = definition.variables
                reach, series = with_series(definition.body, x, found.assignments)
                found = replace(found, result=if_positive(x - reach, found.result, series))
            self._names[definition] = f"{definition.name}_{len(self._names) + 1}"
            self.helpers[self._names[definition]] = found
        return self._names[definition]
