"""An Abaqus input file as keyword cards, and the shapes of its element types."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._base import InputError
from .records import included_lines

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"} | dict.fromkeys(
    (8, 20, 27), "hexahedron"
)
_FLAT = {2: "line", 3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_LINES = {2: "line", 3: "line"}
# A type's name holds its number of nodes after one of these openings.
_OPENINGS = {
    r"(?:DCC|DC|AC|Q|EMC|FC|EC|C|COH|GK)3D|SC|CSS": _SOLIDS,
    r"CPS|CPEG?|CG?AX|(?:DCC|DC|AC|EMC|COH|WARP)2D|(?:DCC|DC|AC|COH)AX|(?:SFM|M|R|F)3D|DS|STRI|S": _FLAT,
    r"T[23]D|(?:DCC|DC|AC)1D|RB?[23]D|RAX|MG?AX": _LINES,
}
_WITHOUT_VOLUME = "MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|DGAP|JOINT"  # they join or load nodes


class Card(NamedTuple):
    """A keyword in capitals, its parameters by their names in capitals, and the fields of its data lines."""

    keyword: str
    parameters: dict[str, str]
    rows: list[list[str]]


def _fields(line: str) -> list[str]:
    parts = re.findall(r'(?:^|,)((?:"[^"]*"|[^,])*)', line) if '"' in line else line.split(",")
    fields = [part.strip().replace('"', "") for part in parts]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def cards(path: Path) -> Iterator[Card]:
    """The cards in order, with those of included files in their place."""
    card, head = None, ""
    # A data file that a card names is read like one that is included.
    for line in included_lines(
        path, r'\*\s*(?:(include)|node|element)\s*,.*?\binput\s*=\s*"?([^,"]*[^,"\s])'
    ):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if line.startswith("*"):
            if card:
                yield card
            head = ""
        elif not (head.endswith(",") and "=" in line):
            if card and (fields := _fields(line)):
                card.rows.append(fields)
            head = ""
            continue
        head += line  # a keyword's line may go on after a comma
        keyword, *rest = _fields(head[1:]) or [""]
        pairs = (parameter.partition("=") for parameter in rest)
        card = Card(
            " ".join(keyword.upper().split()), {a.strip().upper(): b.strip() for a, _, b in pairs}, []
        )
    if card:
        yield card


def shape_of(name: str) -> tuple[str, int] | None:
    """The family and the number of nodes of an element type, or None for a mass, a spring or the like."""
    name = name.upper()
    if re.match(_WITHOUT_VOLUME, name):
        return None
    if beam := re.match(r"(?:B[23]|PIPE[23]|ELBOW3|D?SAX)([123])|FRAME", name):
        return "line", 3 if beam[1] == "2" else 2
    for opening, families in _OPENINGS.items():
        found = re.match(rf"(?:{opening})(\d+)", name.replace("STRI65", "STRI6"))
        if found and int(found[1]) in families:
            return families[int(found[1])], int(found[1])
    raise InputError(f"the element type {name} is not supported; export the mesh with standard elements")
