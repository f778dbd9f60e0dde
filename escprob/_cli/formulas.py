"""The commands on exact formulas: formula, verify and generate."""

import re
from argparse import Namespace
from typing import Any

import derive
from derive._text import quote

from .cell_text import one_cell, read_argument
from .parser import refuse
from .pictures import picture
from .running import say


def _cell(text: str) -> Any:
    return one_cell(read_argument(text, symbolic=True), text)


def _sample(texts: list[str] | None) -> dict[str, str] | None:
    """The values of every --near "a=3, b=1/2", still as text."""
    if texts is None:
        return None
    values: dict[str, str] = {}
    for pair in (pair for text in texts for pair in re.split(r"[,;\s]+(?=\w+\s*=)", text.strip(" ,;"))):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value):
            raise ValueError(f'write --near as "a=3, b=1/2", not {quote(pair)}')
        if name in values:
            raise ValueError(f"--near gives {name} twice; give it once")
        values[name] = value
    return values


def _derived(options: Namespace) -> "derive.Formula":
    """The formula that the options ask for. The conditions under which it holds go to standard error."""
    from derive._formula import SampleNeeded

    if options.law is None:
        refuse(options, "--series", "without --law")
    source = _cell(options.source)
    settings: dict[str, Any] = {
        "near": _sample(options.near),
        "start": options.start,
        "progress": not options.quiet,
    }
    try:
        if options.of == "escape":
            refuse(options, "TARGET", "with --of escape")
            found = derive.conditional_escape(source, **settings)
        else:
            function = derive.conditional_transition if options.of == "transition" else derive.overlap
            found = function(source, source if options.target is None else _cell(options.target), **settings)
    except SampleNeeded as error:
        values = ", ".join(f"{x}={value}" for x, value in (error.sample or {}).items())
        example = " with --near, for which both cells are convex"
        if values:
            example = f', such as --near "{values}"'
        raise ValueError(f"{error.cause}; give a sample shape{example}") from None
    if found.given:
        say("note", f"assuming {' and '.join(map(_as_typed, found.given))}")
    return found


def _as_typed(condition: Any) -> str:
    """A relation with its operator between its sides, and a < b rather than b > a for two bounds."""
    if condition.rel_op == ">" and not condition.rhs.is_number:
        condition = condition.reversed
    return f"{condition.lhs} {condition.rel_op} {condition.rhs}"


def formula(options: Namespace) -> None:
    if options.to in (None, "latex"):
        refuse(options, "--name", "unless --to names a programming language")
    if options.to not in ("fortran", "f90"):
        refuse(options, "--fortran-module", "without --to fortran")
    if options.to != "latex":
        refuse(options, "--fragment", "without --to latex")
    if options.law is not None or options.isotropic:
        refuse(options, "--plot", "on a mean over steps, which has no regions")
    draw = picture(options.plot)
    derived = _derived(options)
    found = _integrated(derived, options)
    if options.to:
        text = derive.export(
            found, options.to, options.name, module=options.fortran_module, fragment=options.fragment
        )
    elif isinstance(found, derive.Formula):
        text = _plain(found)
    else:  # what has been stated to be positive needs no absolute value
        import sympy as sp

        sides = (x for x in derived._derivation.assumed() if not x.has(sp.Abs))
        text = str(found.xreplace({abs(x): x for x in sides}))
    draw("regions", found)
    print(text.rstrip("\n"))


def _integrated(found: "derive.Formula", options: Namespace) -> Any:
    """The formula, or the mean of it that the options ask for."""
    if options.law is None:
        return derive.isotropic(found) if options.isotropic else found
    if options.of is None:
        say("note", "this is a mean overlap volume; --of escape or --of transition gives a probability")
    return (derive.series if options.series else derive.expectation)(found, options.law)


def _plain(found: "derive.Formula") -> str:
    """One expression that `verify --claim` reads back, with a line for each region."""
    if found.compact is not found.piecewise:
        return str(found.compact)
    pieces = "".join(f"    ({value}, {condition}),\n" for value, condition in found.pieces)
    return f"Piecewise(\n{pieces}    ({found._outside}, True),\n)"


def verify(options: Namespace) -> bool:
    if options.published:
        from derive._formula import verdicts

        refuse(options, "SOURCE --of --near --start --isotropic --law --series", "with --published")
        for title, verdict in verdicts():
            print(f"{title}: {verdict}", flush=True)
        return False
    if options.source is None:
        raise ValueError(
            '--claim needs its cell, as in: escprob verify segment --claim "max(0, 1 - abs(dx))"'
        )
    verdict = derive.verify(options.claim.strip(), _integrated(_derived(options), options))
    print(verdict)
    return not verdict


def generate(options: Namespace) -> bool:
    from derive._export import generate as rewrite

    stale = rewrite(options.check)
    print("\n".join(f"{'stale' if options.check else 'wrote'}: {path}" for path in stale) or "up to date")
    return bool(options.check and stale)
