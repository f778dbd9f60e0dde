"""The commands on exact formulas: formula, verify and generate."""

import math
from argparse import Namespace
from typing import Any

import derive

from .._cells import AnyCell, Cell
from .cell_text import one_cell, read_argument
from .parser import refuse
from .pictures import picture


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


def formula(options: Namespace) -> None:
    if options.to in (None, "latex"):
        refuse(options, "--name", "unless --to names a programming language")
    draw = picture(options.plot)
    found = _derived(options)
    named = {} if options.name is None else {"name": options.name}
    text = derive.export(found, options.to, **named) if options.to else _plain(found)
    draw("regions", found)
    print(text.rstrip("\n"))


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
    verdict = derive.verify(options.claim.strip(), _derived(options))
    print(verdict)
    return not verdict


def generate(options: Namespace) -> bool:
    from derive._export import generate as rewrite

    stale = rewrite(options.check)
    print("\n".join(f"{'stale' if options.check else 'wrote'}: {path}" for path in stale) or "up to date")
    return bool(options.check and stale)
