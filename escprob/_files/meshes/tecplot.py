"""Tecplot's text format: one zone, of finite elements or ordered."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from ..._base import Floats
from ..._cells import Fields
from ..axes import named_axes
from .contents import Contents, Elements
from .records import exactly, file_text, fortran_numbers, unsupported
from .vtk_cells import contents_of, grid

_SHAPES = {
    "LINESEG": ("line", 2), "TRIANGLE": ("triangle", 3), "QUADRILATERAL": ("quad", 4),
    "TETRAHEDRON": ("tetra", 4), "BRICK": ("hexahedron", 8),
}  # fmt: skip
_SYNONYMS = {"NODES": "N", "ELEMENTS": "E", "DATAPACKING": "F", "ZONETYPE": "ET"}
# The zone's parameters that are used, and those that change neither its cells nor the layout of its data.
_PARAMETERS = {"N", "E", "F", "ET", "I", "J", "K", "VARLOCATION"}
_PARAMETERS |= {"T", "C", "DT", "STRANDID", "SOLUTIONTIME", "PARENTZONE", "FACENEIGHBORMODE"}
_QUOTED = r'"(?:\\.|[^"\\])*"'
_PARAMETER = re.compile(
    rf"[\s,]*(AUXDATA\s+)?([A-Z][\w.]*)\s*=\s*({_QUOTED}|'[^']*'|\([^)]*\)|[^\s,]+)", re.I
)
_RECORD = re.compile(
    rf"{_QUOTED}|\b(TITLE(?=\s*=)|FILETYPE(?=\s*=)|VARIABLES|ZONE(?![^\s,])|DATASETAUXDATA|VARAUXDATA)"
    r"|^[ \t]*(TEXT|GEOMETRY|CUSTOMLABELS)\b",
    re.I | re.M,
)


def read_tecplot(path: Path) -> Contents:
    records = _records(re.sub(r"(?m)^\s*#.*", "", file_text(path)))
    if "ZONE" not in records or "VARIABLES" not in records:
        raise ValueError("it needs a VARIABLES record and a ZONE record")
    if len(records["ZONE"]) > 1:
        raise unsupported("a Tecplot file with more than one zone")
    listed = records["VARIABLES"][0].lstrip().removeprefix("=")
    names = ["".join(name).strip() for name in re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", listed)]
    zone, data = _zone(records["ZONE"][0])
    shape = zone.get("ET", "ORDERED").removeprefix("FE")
    if shape == "ORDERED" and not zone.get("F", "").startswith("FE"):
        sizes = [int(zone.get(axis, 1)) for axis in "IJK"]
        if sum(size > 1 for size in sizes) < 2:
            raise unsupported("an ordered Tecplot zone that is only a list of points")
        nodes, cells, corners = math.prod(sizes), math.prod(max(size - 1, 1) for size in sizes), 0
    elif shape in _SHAPES:
        nodes, cells = int(zone.get("N") or zone["I"]), int(zone.get("E") or zone["J"])
        corners = _SHAPES[shape][1]
    else:
        raise unsupported(f"a Tecplot zone of type {zone.get('ET', 'FE')}")

    centred, axes = _cell_centred(zone.get("VARLOCATION", "")), named_axes(names)
    if len(axes) < (1 if shape == "LINESEG" else 2) or centred & set(axes):
        raise unsupported("a Tecplot file whose coordinates are not named X, Y and Z, or not at the nodes,")
    counts = [cells if k in centred else nodes for k in range(len(names))]
    values = exactly(_numbers(data), sum(counts) + cells * corners, "the zone", last=True)
    stated = zone.get("F", "").removeprefix("FE")
    packing = stated or ("BLOCK" if centred else _packing(data, nodes, len(names)))
    if packing == "BLOCK":
        columns = np.split(values, np.cumsum(counts))[:-1]
    elif packing == "POINT" and not centred:
        columns = list(values[: sum(counts)].reshape(nodes, -1).T)
    else:
        raise unsupported(f"Tecplot's packing {packing} for these variables")

    points = np.column_stack([columns[k] for k in axes])
    fields: Fields = {name: columns[k] for k, name in enumerate(names) if k in centred}
    point_fields: Fields = {name: columns[k] for k, name in enumerate(names) if k not in {*centred, *axes}}
    if corners:
        connectivity = values[sum(counts) :].reshape(cells, corners)
        if (connectivity != connectivity.round()).any():
            raise ValueError("the zone's elements have node numbers that are not integers")
        runs = [Elements(_SHAPES[shape][0], connectivity.astype(np.intp) - 1)]
    else:
        runs = contents_of([grid(points, sizes)]).runs
    return Contents(points, runs, fields, point_fields=point_fields)


def _records(text: str) -> dict[str, list[str]]:
    """The text of the records, by their keywords."""
    starts = [found for found in _RECORD.finditer(text) if found.lastindex]
    records: dict[str, list[str]] = {}
    for found, end in zip(starts, [*(x.start() for x in starts[1:]), len(text)], strict=False):
        records.setdefault(found[0].strip().upper(), []).append(text[found.end() : end])
    return records


def _zone(text: str) -> tuple[dict[str, str], str]:
    """A zone's parameters, under their older and shorter names, and the text of its data."""
    parameters, at = {}, 0
    while found := _PARAMETER.match(text, at):
        at, name = found.end(), _SYNONYMS.get(found[2].upper(), found[2].upper())
        if not found[1]:
            parameters[name] = found[3].strip('"').upper()
    unknown = sorted(set(parameters) - _PARAMETERS)
    if unknown and "POLY" not in parameters.get("ET", ""):  # those zones are refused by their type
        raise unsupported(f"the parameter {unknown[0]} of a Tecplot zone")
    return parameters, text[at:]


def _packing(data: str, nodes: int, variables: int) -> str:
    """The packing of a zone that states none. The default depends on the version, so the lines decide."""
    lines = [line for line in data.split("\n") if line.strip()][:nodes]
    if all(len(_numbers(line)) == variables for line in lines):
        return "POINT"
    ends = set(itertools.accumulate(len(_numbers(line)) for line in data.split("\n")))
    if all(k * nodes in ends for k in range(1, variables + 1)):  # each variable ends a line
        return "BLOCK"
    raise unsupported(
        "a Tecplot zone that does not state its packing", "save it with DATAPACKING=POINT or BLOCK"
    )


def _cell_centred(locations: str) -> set[int]:
    """The variables, counted from 0, that a VARLOCATION such as ([3-4,6]=CELLCENTERED) puts in the cells."""
    if "=" not in locations:  # one word for each variable
        return {k for k, word in enumerate(re.findall(r"\w+", locations)) if word == "CELLCENTERED"}
    lists = ",".join(re.findall(r"(\[[^\]]*\]|\d+)\s*=\s*CELLCENTERED", locations))
    ranges = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", lists)
    return {k for first, last in ranges for k in range(int(first) - 1, int(last or first))}


def _numbers(text: str) -> Floats:
    """The numbers of a zone, where 3*0.5 stands for 0.5 three times."""
    if "*" in text:
        text = re.sub(r"\b(\d{1,8})\*([^\s,]+)", lambda found: f"{found[2]} " * int(found[1]), text)
    return fortran_numbers(text)
