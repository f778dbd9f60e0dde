"""An Abaqus or CalculiX input file as a sequence of keyword cards."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .records import included_lines, unsupported

REMEDY = "export the mesh with every node and element written out in global coordinates"
# The parameters of the keywords that define the mesh. Any other could change it, and is refused.
_PARAMETERS = {
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "INSTANCE": ("NAME", "PART"),
    "SURFACE": (
        "NAME", "TYPE", "COMBINE", "INTERNAL", "TRIM", "PROPERTY", "MAXRATIO", "NOOFFSET", "NOTHICK",
        "SCALETHICK", "REGIONTYPE", "LAGRANGEMULTIPLIER", "FILLETRADIUS", "DEFINITION",
    ),
}  # fmt: skip
# A data file that a card names is read like an included file.
_INCLUDE = r'\*\s*(?:(include)|node|element)\s*,.*?\binput\s*=\s*"?([^,"]*[^,"\s])'


class Card(NamedTuple):
    """A keyword, its parameters, and the fields of its data lines.

    The keyword and the parameters' names are in capitals and without spaces, which Abaqus ignores.
    """

    keyword: str
    parameters: dict[str, str]
    rows: list[list[str]]


def cards(path: Path) -> Iterator[Card]:
    """The cards in order, with those of included files in their place."""
    head, rows = "", list[list[str]]()
    for line in included_lines(path, _INCLUDE):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if line.startswith("*"):
            if head:
                yield _card(head, rows)
            head, rows = line, []
        elif head.endswith(",") and not rows and "=" in line:  # the keyword's line goes on
            head += line
        else:
            rows.append(_fields(line))
    if head:
        yield _card(head, rows)


def _fields(line: str) -> list[str]:
    parts = re.findall(r'(?:^|,)((?:"[^"]*"|[^,])*)', line) if '"' in line else line.split(",")
    fields = [part.strip().replace('"', "") for part in parts]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _card(head: str, rows: list[list[str]]) -> Card:
    first, *rest = _fields(head[1:]) or [""]
    keyword, parameters = "".join(first.upper().split()), {}
    for parameter in filter(None, rest):
        written, _, value = parameter.partition("=")
        name = "".join(written.upper().split())
        if keyword in _PARAMETERS:  # a name may be abbreviated
            matches = [known for known in _PARAMETERS[keyword] if known.startswith(name)]
            if len(matches) != 1:
                raise unsupported(f"the parameter {written.strip()} of *{keyword}", REMEDY)
            name = matches[0]
        parameters[name] = value.strip()
    # In a surface, a line of empty fields stands for all elements.
    return Card(keyword, parameters, rows if keyword == "SURFACE" else [row for row in rows if row])
