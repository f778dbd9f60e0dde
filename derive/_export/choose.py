"""Which writer serves which language."""

from derive._export import languages
from derive._export.program import program
from derive._export.typeset import latex
from derive._formula import Formula, require_formula

_WRITERS = {
    "numpy": languages.numpy,
    "c": languages.c,
    "fortran": languages.fortran,
    "matlab": languages.matlab,
}


def export(formula: Formula, language: str, name: str | None = None) -> str:
    """The formula as a LaTeX document, or as a standalone NumPy, C99, Fortran 2008 or MATLAB function.

    `language` is "latex", "numpy", "c", "fortran" or "matlab". The function takes the step's
    components, then the symbolic parameters in alphabetical order. Its `name` defaults to
    "overlap", "escape" or "transition".

    >>> from derive import overlap
    >>> "double hat(double dx)" in export(overlap("segment"), "c", name="hat")
    True
    """
    require_formula(formula)
    key = str(language).lower()
    if key == "latex":
        return latex(formula, name)
    if key not in _WRITERS:
        raise ValueError(f"unknown language {language!r}; choose one of latex, {', '.join(_WRITERS)}")
    summary = f"The {formula._title} at the step ({', '.join(map(str, formula.step))})."
    return _WRITERS[key](program(formula, summary), formula._kind if name is None else name)
