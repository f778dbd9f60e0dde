"""A formula as typeset mathematics: a LaTeX document, and the display in a notebook."""

import re
import textwrap
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from derive._formula import Formula

_SHOWN_REGIONS = 16
_LONG = 10**20


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Sets long fractions as p/q, which can break across lines, and keeps symbols' names as text."""

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> Any:
        if symbol.is_Dummy:
            return symbol.name
        if symbol.name in ("dx", "dy", "dz"):
            return rf"\Delta {symbol.name[1]}"
        if re.fullmatch("[A-Za-z]+_?[A-Za-z0-9]*", symbol.name):
            return super()._print_Symbol(symbol, style)
        return _word("mathit", symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Rational(self, number: Any) -> Any:
        if max(abs(number.p), number.q) < _LONG:
            return super()._print_Rational(number)
        digits = re.sub(r"(\d{20})", r"\1\\allowbreak ", str(abs(number)))
        return "- " * (number.p < 0) + (digits if number.q == 1 else f"({digits})")

    def _print_Mul(self, product: Any) -> Any:
        number, rest = product.as_coeff_Mul()
        if max(abs(number.p), number.q) < _LONG:
            return super()._print_Mul(product)
        return rf"{self._print(number)} \cdot {self.parenthesize(rest, 50, strict=True)}"

    def _print_And(self, conditions: Any) -> str:
        return r",\allowbreak\ ".join(sorted(map(self._print, conditions.args), key=lambda x: (len(x), x)))


def _word(font: str, name: str) -> str:
    letters = re.sub("[^A-Za-z0-9_]", lambda match: f"[{ord(match[0]):x}]", name)
    return f"\\{font}{{" + letters.replace("_", r"\_") + "}"


def _show(expression: Any) -> str:
    text: str = _Printer().doprint(expression)
    # TeX never breaks a line between \left and \right.
    return re.sub(r"\\(left|right)(?=[()])", "", text) if "allowbreak " in text else text


def _parts(
    formula: Formula, name: str | None, limit: int | None
) -> tuple[str, list[tuple[str, str]], list[str]]:
    """The left side (with the right, if it is compact), the cases if not, and definitions and conditions."""
    derived = formula._derivation
    notes = []
    if derived.frame:  # written out in full, the local step would fill pages
        greek = (sp.Dummy(rf"\Delta\{x}", real=True) for x in ("xi", "eta", "zeta"))
        local = dict(zip(derived.step, greek, strict=False))
        notes = [f"{_show(local[x])} = {_show(value)}" for x, value in derived.local.items()]
        formula = formula._in_terms_of(local)
    notes += map(_show, formula._given)
    symbol = _word("operatorname", name) if name else "V" if formula._kind == "overlap" else "P"
    left = f"{symbol}({', '.join(map(_show, formula.step))})"
    if formula._product:
        return f"{left} = {_show(formula.compact)}", [], notes
    return left, [(_show(value), _show(condition)) for value, condition in formula.pieces[:limit]], notes


def latex(formula: Formula, name: str | None) -> str:
    """A whole document. Regions are paragraphs, since a `cases` block breaks over neither lines nor pages."""
    if name is not None and not (isinstance(name, str) and name.isascii() and name.isidentifier()):
        raise ValueError(f"the name {name!r} is not an identifier; use a letter, then letters, digits or _")
    head, cases, notes = _parts(formula, name, None)
    body = [f"The {formula._title} is", "", rf"$\displaystyle {head}$"]
    if cases:
        items = (rf"\item $\displaystyle {value}$ \\*[1ex] if $ {condition}$;" for value, condition in cases)
        body = [f"The {formula._title} ${head}$ is", r"\begin{enumerate}", *items, r"\end{enumerate}"]
        body.append(f"and ${formula._outside}$ otherwise.")
    for i, note in enumerate(notes):
        body += ["", rf"{'and' if i else 'Here'} $\displaystyle {note}$"]
    preamble = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\setlength{\parskip}{1ex}"]
    lines = [*preamble, r"\begin{document}", r"\raggedright", *body, r"\end{document}"]
    return "".join(
        textwrap.fill(x, 100, break_long_words=False, break_on_hyphens=False) + "\n" for x in lines
    )


def display(formula: Formula) -> str:
    head, cases, notes = _parts(formula, None, _SHOWN_REGIONS)
    if cases:
        rows = [rf"{value} & \text{{if }} {condition}" for value, condition in cases]
        if hidden := len(formula._derivation.regions) - len(cases):
            rows.append(rf"\vdots & \text{{{hidden} more regions}}")
        rows.append(rf"{formula._outside} & \text{{otherwise}}")
        head += r" = \begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
    return r"$\displaystyle " + r",\quad ".join([head, *notes]).replace(r"\allowbreak", "") + "$"
