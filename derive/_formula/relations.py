"""Conditions on the parameters, written as one would read them: a > 1 for a − 1 > 0."""

from typing import Any

import sympy as sp


def as_relation(positive: Any) -> Any:
    """The relation that says that an expression is positive."""
    bases = [x.as_base_exp()[0] for x in sp.Mul.make_args(positive) if not x.is_positive]
    if bases and all(isinstance(x, sp.Abs) for x in bases):
        return sp.Ne(sp.Mul(*(x.args[0] for x in bases)), 0)
    if (plain := sp.Gt(positive, 0)) in (sp.true, sp.false):
        return plain
    above, below = _sides(positive.as_content_primitive()[1])
    return sp.Lt(below, above, evaluate=False) if above.is_number else sp.Gt(above, below, evaluate=False)


def as_equation(zero: Any) -> str:
    """The text that says that an expression is 0."""
    left, right = sorted(_sides(zero.as_content_primitive()[1]), key=lambda side: side.is_number)
    return f"{left} = {right}"


def _sides(expression: Any) -> tuple[Any, Any]:
    """The terms that are added, and those that are subtracted. Constant terms stay together."""
    constant, rest = expression.as_independent(*expression.free_symbols, as_Add=True)
    below = sp.Add(*(-x for x in sp.Add.make_args(rest) if x.could_extract_minus_sign()))
    return (rest + below, below - constant) if constant.is_negative else (rest + below + constant, below)
