"""The opening comment of an export: what it computes, under which law, its arguments, and its range.

Each line is a paragraph. A name in backticks is an argument's, which each language spells in its own way.
"""

import re
import textwrap
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import sympy as sp

from derive._export.printer import greek
from derive._formula import Formula, alphabetical
from derive._integrals import LAWS, IsotropicFormula, Origin
from derive._text import parse_law

_LONGEST_TEXT = 400  # characters of a cell, a law or a weight. The rest is left out
_STEPS = {
    "Wiener": "a Gaussian step with the variance dt along each axis, and the mean drift * dt",
    "Gaussian": "a Gaussian step with that covariance and mean",
    "Flight": "an exponential length in a uniform direction, which with space=3 is drawn in space",
    "VelocityJump": "a Gaussian velocity of the deviation sigma (1 by default), kept for an exponential time",
    "FixedStep": "one length in a uniform direction",
}
_RANGES = {
    "formula": "It holds for every step, with an error of about 1e-13 of its largest value or less.",
    "mean": "It holds for every length, with an error below 1e-11 of its largest value.",
    "series": "It holds for short steps only: the remainder falls faster than any power of their length.",
    "simplex": "It is tested to 1e-8 relative for steps from 1e-5 to 1e3 times the cell, and for cells up to "
    "1e4 times thinner than they are long.",
    "integral": "Its integrals are fixed rules. They are tested to 1e-8 relative for steps from 1e-4 to "
    "30 times the cell and angles down to 10 degrees, and give no warning outside that range. Where cells "
    "with symbols lie far apart, or touch only at a corner, cancellation costs further digits.",
    "closed": "It is a closed form, evaluated in floats.",
}


def describe_formula(formula: Formula) -> str:
    """A formula of the step, or its mean over directions."""
    is_mean = isinstance(formula, IsotropicFormula)
    directed = formula._directed if isinstance(formula, IsotropicFormula) else formula
    step = _names(formula.step)
    how = f"a step of length {step} in a uniform direction" if is_mean else f"the step ({step})"
    meanings = dict.fromkeys(formula.step, "the step's length" if is_mean else "the step")
    meanings |= {x: _role(x, directed) for x in directed._derivation.parameters}
    accuracy = _RANGES["mean" if is_mean else "formula"]
    lines = [*_subject(directed, how, is_mean), *_arguments(meanings), _values(directed) + accuracy]
    return "\n".join(lines)


def describe_expression(expression: Any, origin: Origin | None, by_edges: bool) -> str:
    """An expectation or a series; or, without an origin, whatever else was made of a formula."""
    arguments = alphabetical(expression.free_symbols)
    kind = "simplex" if by_edges else "integral" if expression.has(sp.Integral) else "closed"
    if origin is None:
        what = "An expression in the symbols below, such as the derivative of a formula or of its mean."
        listed = f"Arguments, in order: {_names(arguments)}." if arguments else "It has no arguments."
        return "\n".join([what, listed, _RANGES[kind]])
    law, roles = _law(origin.law)
    meanings = {}
    for x in arguments:
        uses = [key for key, text in roles.items() if x.name in re.findall(r"\w+", text)]
        whole = [key for key in uses if roles[key] == x.name]
        in_law = f"the law's {whole[0]}" if whole else f"in the law's {' and '.join(uses)}" if uses else ""
        meanings[x] = ", and ".join(filter(None, [in_law, _role(x, origin.formula)])) or "in the law"
    accuracy = _RANGES["series"] if origin.is_series else _values(origin.formula) + _RANGES[kind]
    return "\n".join(
        [*_subject(origin.formula, "one random step", True), law, *_arguments(meanings), accuracy]
    )


def _names(symbols: Sequence[Any]) -> str:
    return ", ".join(f"`{x.name}`" for x in symbols)


def _brief(text: str) -> str:
    return textwrap.shorten(text, _LONGEST_TEXT, placeholder=" ...")


def _in_ascii(text: str) -> str:
    return "".join(greek(x) or x for x in text)


def _text(expression: Any) -> str:
    """An expression with its symbols marked, and with floats for long fractions."""
    expression = sp.S(expression)
    long = {x: sp.Symbol(repr(float(x))) for x in expression.atoms(sp.Rational) if max(abs(x.p), x.q) > 10**9}
    return str(expression.xreplace({x: sp.Symbol(f"`{x.name}`") for x in expression.free_symbols} | long))


def _subject(formula: Formula, step: str, is_mean: bool) -> list[str]:
    """What is computed, and for which cells."""
    derived = formula._derivation
    start, end = derived.densities.start, derived.densities.end
    begins = f"with a density proportional to {_brief(_text(start))}" if derived.weight else "uniformly"
    if formula._kind == "overlap":
        measure = "integral of start(x) end(x + d) over" if derived.weight else "volume of"
        what = (
            f"The {'mean overlap' if is_mean else 'overlap'}: the {measure} the points x of the source "
            f"for which x + d lies in the target, where d is {step}."
        )
        if derived.weight:
            what += f" Here start = {_brief(_text(start))} and end = {_brief(_text(end))}."
    else:
        where = "the cell, lies outside it" if formula._kind == "escape" else "the source, lies in the target"
        what = f"The {formula._kind} probability: that a particle, starting {begins} in {where} after {step}."
    source, target = (
        _brief(", ".join(f"({', '.join(map(_text, point))})" for point in cell.points))
        for cell in derived.outlines()
    )
    if formula._kind == "escape":
        return [what, f"The cell has the vertices {source}."]
    if source == target:
        return [what, f"The source and the target have the vertices {source}."]
    return [what, f"The source has the vertices {source}.", f"The target has the vertices {target}."]


def _law(text: str) -> tuple[str, dict[str, str]]:
    """The line on the law, and the text of each parameter of a built-in one."""
    try:
        name, given = parse_law(text, {name: law.signature for name, law in LAWS.items()}, {})
    except ValueError:  # a density or a kernel of the user's
        return f"The law is {_brief(_in_ascii(text))}.", {}
    roles = {key: str(value) for key, value in given.items() if value is not None}
    meaning = f": {_STEPS[name]}" if name in _STEPS else ""
    return f"The law is {_brief(_in_ascii(text))}{meaning}.", roles


def _role(symbol: Any, formula: Formula) -> str:
    """Where a symbol stands in the cells and the weights."""
    derived = formula._derivation
    places = {
        "the vertices": [x for cell in derived.outlines() for x in cell.coordinates],
        "the start": [derived.densities.start],
        "the end": [derived.densities.end],
    }
    found = [key for key, parts in places.items() if symbol.name in map(str, sp.Tuple(*parts).free_symbols)]
    return f"in {' and '.join(found)}" if found else ""


def _arguments(meanings: dict[Any, str]) -> list[str]:
    if not meanings:
        return ["It has no arguments."]
    groups = groupby(meanings, key=meanings.__getitem__)
    return ["Arguments, in order:", *(f"  {_names(list(symbols))}: {meaning}" for meaning, symbols in groups)]


def _values(formula: Formula) -> str:
    """The sentence on a probability's range."""
    if formula._kind == "overlap":
        return ""
    proviso = " if the start is nowhere negative" if formula._derivation.weight else ""
    return f"The result lies in [0, 1]{proviso}. "
