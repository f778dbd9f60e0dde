"""The commands on exact formulas: formula, verify and generate."""

import math
from argparse import Namespace
from typing import Any

import derive

from .._cells import AnyCell, Cell
from .cell_text import one_cell, read_argument
from .parser import refuse
from .pictures import picture
from .running import say


def _convex(text: str) -> Any:
    cell = one_cell(read_argument(text, symbolic=True), text)
    if not isinstance(cell, AnyCell):
        return cell
    if not math.isclose(Cell(cell._typed).volume, cell.volume):
        raise ValueError(f"the cell in {text} is not convex, as formulas need; split it into convex parts")
    return cell._typed


def _derived(options: Namespace) -> "derive.Formula":
    source, progress = _convex(options.source), not options.quiet
    if options.of == "escape":
        refuse(options, "TARGET", "with --of escape")
        return derive.conditional_escape(source, progress=progress)
    target = source if options.target is None else _convex(options.target)
    function = derive.conditional_transition if options.of == "transition" else derive.overlap
    return function(source, target, progress=progress)


def _stated(found: "derive.Formula") -> "derive.Formula":
    """Say on standard error what the cells' symbols are taken to obey."""
    if given := found._given:
        say("note", f"assuming {' and '.join(map(_in_words, given))}")
    return found


def _in_words(condition: Any) -> str:
    """−h > 0 as h < 0, and b − a > 0 as a < b."""
    if condition.rel_op == "!=":
        return f"{condition.lhs} != 0"
    terms = condition.lhs.as_ordered_terms()
    below = sum(-x for x in terms if x.could_extract_minus_sign())
    return f"{below} < {condition.lhs + below}" if below else str(condition)


def formula(options: Namespace) -> None:
    if options.to in (None, "latex"):
        refuse(options, "--name", "unless --to names a programming language")
    if options.to not in ("fortran", "f90"):
        refuse(options, "--fortran-module", "without --to fortran")
    if options.law is None:
        refuse(options, "--series", "without --law")
    if options.law is not None or options.isotropic:
        refuse(options, "--plot", "on a mean over steps, which has no regions")
    draw = picture(options.plot)
    found: Any = _stated(_derived(options))
    summary = f"The {found._title} under a law{', for short steps only' * options.series}."
    if options.law is not None and options.of is None:
        say("note", "this is a mean overlap volume; --of escape or --of transition gives a probability")
    if options.isotropic:
        found = derive.isotropic(found)
    elif options.law is not None:
        found = _under_a_law(found, options.law, options.series, bare=options.to in (None, "latex"))
    if options.to:
        from derive._export import export_as

        text = export_as(summary, found, options.to, options.name, options.fortran_module)
    else:
        text = _plain(found) if isinstance(found, derive.Formula) else str(found)
    draw("regions", found)
    print(text.rstrip("\n"))


def _under_a_law(found: "derive.Formula", law: str, short: bool, bare: bool) -> Any:
    """If `bare`, what has been stated to be positive loses its bars. Code keeps them for any caller."""
    import sympy as sp

    result = (derive.series if short else derive.expectation)(found, law)
    sides = [x for x in found._derivation.assumed() if not x.has(sp.Abs)]
    return result.xreplace({abs(x): x for x in sides}) if bare else result


def _plain(found: "derive.Formula") -> str:
    """One expression that `verify --claim` reads back, with a line for each region."""
    if found.compact is not found.piecewise:
        return str(found.compact)
    pieces = "".join(f"    ({value}, {condition}),\n" for value, condition in found.pieces)
    return f"Piecewise(\n{pieces}    ({found._outside}, True),\n)"


def verify(options: Namespace) -> bool:
    if options.published:
        from derive._formula import verdicts

        refuse(options, "SOURCE --of", "with --published")
        for title, verdict in verdicts():
            print(f"{title}: {verdict}", flush=True)
        return False
    if options.source is None:
        raise ValueError(
            '--claim needs its cell, as in: escprob verify segment --claim "max(0, 1 - abs(dx))"'
        )
    verdict = derive.verify(options.claim.strip(), _stated(_derived(options)))
    print(verdict)
    return not verdict


def generate(options: Namespace) -> bool:
    from derive._export import generate as rewrite

    stale = rewrite(options.check)
    print("\n".join(f"{'stale' if options.check else 'wrote'}: {path}" for path in stale) or "up to date")
    return bool(options.check and stale)
