"""A formula as typeset mathematics: a LaTeX document, and the display in a notebook."""

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive._exact import dot
from derive._export.handwritten import Handwritten, handwritten
from derive._export.layout import abbreviated, free_letters, show, word
from derive._export.printer import greek
from derive._formula import Folded, Formula, as_pieces, folded_cases, symbolic
from derive._integrals import FAMILIES, IsotropicFormula, holds_calls, origin_of, written_out

_SHOWN_CASES = 16


@dataclass
class _Statement:
    """`left` is the value of the first case that holds, or else `otherwise`. `notes` explain symbols."""

    left: str
    cases: list[tuple[Any, Any]]
    otherwise: Any
    numbered: bool = False  # as in `pieces` and in the pictures
    notes: list[Any] = field(default_factory=list)  # LaTeX, or relations
    has_own_names: bool = False  # repeated parts are named already, so `abbreviated` is not applied

    def typeset(self) -> tuple[list[tuple[str, str]], str, list[str]]:
        """The cases, `otherwise` and the notes, with further notes for the names that they are given."""
        relations = [x for x in self.notes if not isinstance(x, str)]
        given = [self.otherwise, *(x for case in self.cases for x in case), *relations]
        short, names = (given, []) if self.has_own_names else abbreviated(given)
        text = dict(zip(given, map(show, short), strict=True))
        notes = [f"{show(name)} = {show(meaning)}" for name, meaning in names]
        notes += [x if isinstance(x, str) else text[x] for x in self.notes]
        notes += _special_functions(" ".join([*text.values(), *notes]))
        return [(text[value], text[test]) for value, test in self.cases], text[self.otherwise], notes


def _special_functions(text: str) -> list[str]:
    """The definitions of the lesser-known functions that this LaTeX holds."""
    k, x, t = sp.symbols("n x t")
    used = [
        f
        for f in FAMILIES[1:]
        if re.search(re.escape(f.letters) + r"_\{-?\d+\}(\^\{\d+\})?(\\left)?\(", text)
    ]
    return [f"{show(family(k, x))} = {show(family._definition(k, x, t))}" for family in used]


def _as_text(character: str) -> str:
    """One character of a user's text, as LaTeX that only prints it."""
    if re.fullmatch(r"[A-Za-z0-9 ()\[\],.=+*/-]", character):
        return character
    if greek(character):
        return f"${show(sp.Symbol(character))}$"
    return {"^": r"\^{}", "_": r"\_", "<": "$<$", ">": "$>$"}.get(character, " ")


def _heading(thing: Any, name: str | None) -> tuple[str, str]:
    """What a formula or an expression is called, and the left side of its equation."""
    origin = None if isinstance(thing, Formula) else origin_of(thing)
    formula = origin.formula if origin else thing if isinstance(thing, Formula) else None
    letter = "f" if formula is None else "V" if formula._kind == "overlap" else "P"
    symbol = word("operatorname", name) if name else letter
    if formula is None:
        return "result", symbol
    if origin is None:
        return formula._title, f"{symbol}({', '.join(map(show, formula.step))})"
    kind = origin.formula._kind
    title = f"mean {origin.formula._title}" if kind == "overlap" else f"{kind} probability"
    law = "".join(map(_as_text, textwrap.shorten(origin.law, 60, placeholder=" ...")))
    return f"{title} under {law}{', for short steps,' * origin.is_series}", symbol


def _statement(formula: Any, name: str | None) -> _Statement:
    """The shortest way to state a formula: as a product, in folded cases, or region by region."""
    _, left = _heading(formula, name)
    if not isinstance(formula, Formula):
        given = []
        if origin := origin_of(formula):  # what is stated to be positive needs no absolute value
            sides = [x for x in origin.formula._derivation.assumed() if not x.has(sp.Abs)]
            formula, given = formula.xreplace({abs(x): x for x in sides}), list(origin.formula.given)
        if holds_calls(formula):
            formula, notes = written_out(formula)
            return _Statement(left, [], formula, notes=[*notes, *given], has_own_names=True)
        pairs = [x.args for x in formula.args] if formula.is_Piecewise else [(formula, sp.true)]
        *cases, (otherwise, last) = pairs
        cases, otherwise = (cases, otherwise) if last is sp.true else ([], formula)
        return _Statement(left, cases, otherwise, notes=given)
    if isinstance(formula, IsotropicFormula):
        return _Statement(left, list(formula.pieces), formula._outside, True)
    derived, notes, given = formula._derivation, [], list(formula.given)
    if derived.frame:  # written out in full, the local step would fill pages
        greek = (sp.Dummy(rf"\Delta\{x}", real=True) for x in ("xi", "eta", "zeta"))
        local = dict(zip(derived.step, greek, strict=False))
        notes = [sp.Eq(local[x], value, evaluate=False) for x, value in derived.local.items()]
        formula = formula._in_terms_of(local)
    if formula._product:
        return _Statement(left, [], formula.compact, notes=[*notes, *given])
    if folded := folded_cases(derived):
        cases, meaning = _folded(formula, folded)
        return _Statement(left, cases, formula._outside, notes=[*meaning, *notes, *given])
    return _Statement(left, list(formula.pieces), formula._outside, True, [*notes, *given])


def _folded(formula: Formula, folded: Folded) -> tuple[list[tuple[Any, Any]], list[str]]:
    """The cases in absolute values, and what their letters stand for."""
    local = list(formula._derivation.local.values())
    forms = [sp.Abs(dot(map(symbolic, form), local), evaluate=False) for form in folded.forms]
    letters = free_letters(formula._derivation.parameters, "abcpst")
    variables = [sp.Dummy(next(letters)) for _ in local]
    if folded.is_sorted:
        which = "" if len(forms) == len(local) else rf"\text{{the largest {len(local)} of }}"
        order, values = r" \geq ".join(map(show, variables)), r",\allowbreak\ ".join(map(show, forms))
        notes = [rf"{order} \text{{ are }} {which} {values} \text{{, sorted}}"]
    else:
        absolute = {form.args[0]: form for form in forms}
        variables = [new if x in absolute else x for new, x in zip(variables, local, strict=True)]
        notes = [
            f"{show(new)} = {show(absolute[x])}"
            for new, x in zip(variables, local, strict=True)
            if x in absolute
        ]
    pieces = as_pieces(folded.regions, stand_ins := [sp.Dummy() for _ in local])
    shown = dict(zip(stand_ins, variables, strict=True))
    return [(formula._scaled(value).xreplace(shown), test.xreplace(shown)) for value, test in pieces], notes


def latex(formula: Any, name: str | None, fragment: bool) -> str:
    """A whole document; or a fragment, which is its text without the opening words."""
    if name is not None and not (isinstance(name, str) and name.isascii() and name.isidentifier()):
        raise ValueError(f"the name {name!r} is not an identifier; use a letter, then letters, digits or _")
    title, left = _heading(formula, name)
    if short := _by_hand(formula):
        lines = _displayed(left, short)
    else:
        lines = [r"\begin{flushleft}", *_in_paragraphs(_statement(formula, name)), r"\end{flushleft}"]
    if not fragment:
        preamble = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\setlength{\parskip}{1ex}"]
        opening = [r"\begin{document}", r"\raggedright", f"The {title} is"]
        lines = [*preamble, *opening, *lines, r"\end{document}"]
    return "".join(
        textwrap.fill(x, 100, break_long_words=False, break_on_hyphens=False) + "\n" for x in lines
    )


def _by_hand(thing: Any) -> Handwritten | None:
    if isinstance(thing, Formula):
        return None if isinstance(thing, IsotropicFormula) else handwritten(thing, None)
    origin = origin_of(thing)
    return handwritten(origin.formula, origin) if origin else None


def _displayed(left: str, short: Handwritten) -> list[str]:
    """Displayed equations, and the sentence on their symbols."""
    definitions = [*short.definitions, *_special_functions(" ".join(short.definitions))]
    lines = [r"\begin{equation*}", f"{left} = {short.right}{',' if definitions else '.'}", r"\end{equation*}"]
    if definitions:
        rows = [row.replace(" = ", " &= ", 1) for row in definitions]
        lines += [
            "where",
            r"\begin{align*}",
            *(rf"{x}, \\" for x in rows[:-1]),
            f"{rows[-1]}.",
            r"\end{align*}",
        ]
    return [*lines, short.words]


def _in_paragraphs(statement: _Statement) -> list[str]:
    """Cases are paragraphs, since a `cases` block breaks over neither lines nor pages."""
    cases, otherwise, notes = statement.typeset()
    body = [rf"$\displaystyle {statement.left} = {otherwise}$"]
    if cases:
        # Folded cases are not numbered: each covers several regions, so it has no number in the pictures.
        kind, start = ("enumerate", [r"\setcounter{enumi}{-1}"]) if statement.numbered else ("itemize", [])
        items = (rf"\item $\displaystyle {value}$ \\*[1ex] if $ {condition}$;" for value, condition in cases)
        body = [f"${statement.left} = {{}}$", rf"\begin{{{kind}}}", *start, *items]
        body += [rf"\end{{{kind}}}", f"and ${otherwise}$ otherwise."]
    for i, note in enumerate(notes):
        body += ["", rf"{'and' if i else 'Here'} $\displaystyle {note}$"]
    return body


def display(formula: Formula) -> str:
    """The formula for a notebook, with its first cases only."""
    statement = _statement(formula, None)
    hidden, statement.cases = len(statement.cases[_SHOWN_CASES:]), statement.cases[:_SHOWN_CASES]
    cases, right, notes = statement.typeset()
    if cases:
        rows = [rf"{value} & \text{{if }} {condition}" for value, condition in cases]
        rows += [rf"\vdots & \text{{{hidden} more regions}}"] * bool(hidden)
        right = r"\begin{cases} " + r" \\ ".join([*rows, rf"{right} & \text{{otherwise}}"]) + r" \end{cases}"
    lines = r" \\ & ".join([f"{statement.left} = {right}", *notes])
    return rf"$\displaystyle \begin{{aligned}} & {lines} \end{{aligned}}$".replace(r"\allowbreak", "")
