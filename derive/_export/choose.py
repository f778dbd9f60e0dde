"""`export`: it builds the program for a formula, and hands it to the writer for a language."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from derive._export import languages
from derive._export.defined import defined_program
from derive._export.derivatives import piecewise_program, without_distributions
from derive._export.descriptions import describe_expression, describe_formula
from derive._export.integrated import expression_program, mean_program
from derive._export.program import program
from derive._export.standard_cells import is_standard, standard_program
from derive._export.statements import Program, as_probability, assign
from derive._export.typeset import latex
from derive._formula import Formula, alphabetical, by_name
from derive._integrals import FAMILIES, IsotropicFormula, Origin, holds_calls, origin_of

_WRITERS: dict[str, Callable[[Program, str], str]] = {
    "numpy": languages.numpy,
    "c": languages.c,
    "fortran": languages.fortran,
    "matlab": languages.matlab,
}
_OTHER_NAMES = {"python": "numpy", "f90": "fortran", "octave": "matlab"}


def export(
    formula: Formula | sp.Expr,
    language: str,
    name: str | None = None,
    *,
    module: str | bool | None = None,
    fragment: bool = False,
) -> str:
    """A formula as a LaTeX document, or as a standalone NumPy, C99, Fortran 2008 or MATLAB function.

    Parameters
    ----------
    formula : Formula or sympy.Expr
        A formula, the result of `expectation` or `series`, or an expression that was made of those, such as
        a derivative.
    language : str
        "latex"; "numpy" or "python"; "c"; "fortran" or "f90"; "matlab" or "octave".
    name : str, optional
        The function's name. The default is "overlap", "escape" or "transition" for a `Formula`, and
        "probability" for an expression.
    module : str or bool, optional
        For Fortran: make the function elemental, in a module of this name. True names the module after the
        function.
    fragment : bool, optional
        For LaTeX: give only the mathematics, to paste into a document that loads `amsmath`.

    Returns
    -------
    str
        The source text. The function of a `Formula` takes the step's components, and then the symbolic
        parameters in alphabetical order. That of an expression takes its symbols in alphabetical order.
        The opening comment says what it computes, and lists them.

    Raises
    ------
    ValueError
        If the language is unknown, the name is not valid in it, or the expression holds a function or an
        integral that cannot be exported.

    Examples
    --------
    >>> from derive import export, overlap
    >>> "double hat(double dx)" in export(overlap("segment"), "c", name="hat")
    True
    """
    if not isinstance(formula, Formula | sp.Expr):
        raise ValueError(
            f"expected a Formula, or what expectation or series returns, not a {type(formula).__name__}"
        )
    key = _OTHER_NAMES.get(str(language).lower(), str(language).lower())
    if key != "latex" and key not in _WRITERS:
        raise ValueError(
            f"unknown language {language!r}; choose one of latex, {', '.join([*_WRITERS, *_OTHER_NAMES])}"
        )
    if module is not None and module is not False and key != "fortran":
        raise ValueError("only Fortran is wrapped in a module; leave that out")
    if key == "latex":
        return latex(formula, name, fragment)
    if fragment:
        raise ValueError("only LaTeX can be a fragment; leave that out")
    name = _usual_name(formula) if name is None else name
    if module is not None and module is not False:  # the default name stays within Fortran's 63 characters
        return languages.fortran(_program(formula), name, f"{name[:56]}_module" if module is True else module)
    return _WRITERS[key](_program(formula), name)


def _usual_name(formula: Any) -> str:
    return formula._kind if isinstance(formula, Formula) else "probability"


@np.errstate(all="ignore")  # fitted tables may underflow, whatever the caller's np.seterr says
def _program(formula: Any) -> Program:
    if isinstance(formula, IsotropicFormula):
        return mean_program(formula, describe_formula(formula))
    if isinstance(formula, Formula):
        return program(formula, describe_formula(formula))
    origin = origin_of(formula)
    exported = origin.in_floats if origin and origin.in_floats is not None else formula
    found = _expression_program(exported, origin)
    if formula.has(sp.DiracDelta) and formula.has(sp.exp, sp.erfc, *FAMILIES):
        # A second derivative of a closed form under a law. At its point masses, the rest is wrong.
        places = sorted({x.args[0] for x in formula.atoms(sp.DiracDelta)}, key=sp.default_sort_key)
        found = _with_conditions(found, (sp.Abs(x, evaluate=False) for x in places))
    return _with_conditions(found, origin.positive) if origin else found


def _expression_program(expression: Any, origin: Origin | None) -> Program:
    """The program of an expectation, a series or any other expression, by the first method that fits."""
    arguments, by_edges = alphabetical(expression.free_symbols), is_standard(expression, origin)
    summary = describe_expression(expression, origin, by_edges)
    if origin and by_edges:
        return standard_program(expression, origin, summary)
    if holds_calls(expression):
        found = defined_program(expression, summary)
    else:
        plain = without_distributions(expression)
        found = piecewise_program(plain, arguments, summary) or expression_program(plain, summary)
    final, result = list(found.final), found.result
    if origin and not origin.is_series and origin.formula._kind != "overlap" and arguments:
        result = as_probability(assign(final, "unclipped", result))
    return replace(found, arguments=arguments, final=final, result=result)


def _with_conditions(found: Program, positive: Iterable[Any]) -> Program:
    """The program, made NaN unless these are positive. Those that hold other symbols are ignored."""
    own = {x.name: x for x in found.arguments}
    conditions = (by_name(x, own) for x in positive)
    added = [x for x in conditions if x.free_symbols <= set(found.arguments) and x not in found.positive]
    return replace(found, positive=[*found.positive, *added])
