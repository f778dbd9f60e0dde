"""Kratos model parts (.mdpa): elements as cells, conditions as facets, and sub-model parts as their names."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base import Bools, Floats, warn
from ..._cells import Fields
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import FAMILY_BY_NODES, Tags, exactly, file_text, fortran_numbers, unsupported

# Words in an element's name that give its dimension, with those that take precedence first.
_DIMENSIONS = {
    r"Tetrahedr|Hexahedr|[Pp]rism|Pyramid": 3,
    r"Line(?![a-z])|Beam|Truss|Cable|Spring|Edge": 1,
    r"Triangle|Quadrilateral|Shell|Membrane|Surface|Face": 2,
}
# The kinds of entity, each with the position of the first node in its rows.
_ENTITIES = {"Elements": 2, "Conditions": 2, "Geometries": 1}
# Blocks that say nothing about the cells.
_IGNORED = re.compile(
    r"ModelPartData|Properties|Table|NodalData|ConditionalData|GeometricalData|Constraints|Mesh\w*"
    r"|Communicator\w*|LocalNodes|GhostNodes|SubModelPart(Data|Tables|Properties|Nodes|Constraints)?"
)


class _Block(NamedTuple):
    """What stands between Begin and End. `part` is the dotted name of the sub-model part that holds it."""

    kind: str
    name: str
    part: str
    rows: list[list[str]]


def _blocks(text: str) -> Iterator[_Block]:
    open_blocks: list[_Block] = []
    for line in text.split("\n"):
        if not (words := line.partition("//")[0].split()):
            continue
        if words[0] == "Begin":
            part = ".".join(block.name for block in open_blocks if block.kind == "SubModelPart")
            open_blocks.append(_Block(words[1], " ".join(words[2:]), part, []))
        elif not open_blocks:
            raise ValueError(f"{line.strip()[:40]!r} stands outside any block")
        elif words[0] == "End":
            yield open_blocks.pop()
        else:
            open_blocks[-1].rows.append(words)
    if open_blocks:
        raise EOFError(f"its block {open_blocks[-1].kind} has no End")


def read_kratos(path: Path) -> Contents:
    blocks = list(_blocks(file_text(path)))
    known = {"Nodes", "ElementalData", *_ENTITIES, *(f"SubModelPart{kind}" for kind in _ENTITIES)}
    for block in blocks:
        if block.kind not in known and not _IGNORED.fullmatch(block.kind):
            raise unsupported(f"the Kratos block {block.kind}")
    node_rows = [exactly(row, 4, "a node's line") for x in blocks if x.kind == "Nodes" for row in x.rows]
    nodes = np.array(node_rows, dtype=float).reshape(-1, 4)
    node_tags = Tags(nodes[:, 0], "node")
    listed = [
        (block.kind, *run) for block in blocks if block.kind in _ENTITIES for run in _runs(block, node_tags)
    ]

    # Conditions and geometries may repeat the cells, as a load on a shell does. Only lower ones are kept.
    kinds = {kind for kind, _, _ in listed}
    cell_kind = next((kind for kind in ("Elements", "Geometries") if kind in kinds), "Conditions")
    top = max((run.dimension for kind, _, run in listed if kind == cell_kind), default=0)
    listed = [(kind, ids, run) for kind, ids, run in listed if kind == cell_kind or run.dimension < top]
    ids = np.array([number for _, numbers, _ in listed for number in numbers], dtype=np.int64)
    owners = np.repeat([kind for kind, _, _ in listed], [len(run) for _, _, run in listed])

    sets: dict[str, Bools] = {}
    fields: Fields = {}
    for block in blocks:
        if block.part and (kind := block.kind.removeprefix("SubModelPart")) in _ENTITIES:
            members = (owners == kind) & np.isin(ids, [int(word) for row in block.rows for word in row])
            sets[block.part] = sets.get(block.part, False) | members
        elif block.kind == "ElementalData" and block.rows:
            if (table := _data_table(block)) is None:
                warn(f"the elemental data {block.name} is not a table of numbers, and was left out")
                continue
            rows = np.where(owners == "Elements", Tags(table[:, 0], "element").find(ids), -1)
            values = np.where(rows[:, None] >= 0, table[rows, 1:], np.nan)
            fields[block.name] = values[:, 0] if values.shape[1] == 1 else values
    axisymmetric = any(block.kind == cell_kind and "axisym" in block.name.lower() for block in blocks)
    return Contents(nodes[:, 1:], [run for _, _, run in listed], fields, sets, ids, axisymmetric=axisymmetric)


def _data_table(block: _Block) -> Floats | None:
    """Each element's id and value, or None. A vector is written [3](1,0,0); meshio writes np.float64(1.0)."""
    lines = [re.sub(r"\[.*?\]|np\.\w+|[()]", " ", " ".join(row)) for row in block.rows]
    try:
        table = np.array([fortran_numbers(line) for line in lines])
    except ValueError:
        return None
    return table if table.shape[1] > 1 else None


def _runs(block: _Block, nodes: Tags) -> Iterator[tuple[list[int], Elements]]:
    """The ids and the elements of a block."""
    for _, alike in itertools.groupby(block.rows, len):
        table = np.array(list(alike), dtype=np.int64)
        connectivity = nodes.rows(table[:, _ENTITIES[block.kind] :])
        family = _family(block, connectivity.shape[1])
        # Up to the ten-node tetrahedron, the order of the nodes is VTK's.
        order = UNKNOWN_ORDER if connectivity.shape[1] > 10 else None
        yield table[:, 0].tolist(), Elements(family, connectivity, order)


def _family(block: _Block, count: int) -> str:
    """The shape of an element, whose name gives the dimension of the space, as in LaplacianElement2D3N."""
    if count <= 2:
        return "line" if count == 2 else "vertex"
    dimension = next((n for words, n in _DIMENSIONS.items() if re.search(words, block.name)), None)
    space = re.search(r"([123])D(\d*)", block.name)
    if space and space[2] and int(space[2]) != count:
        raise ValueError(f"a {block.name} has {count} nodes")
    if dimension is None and space:
        dimension = int(space[1]) - (block.kind == "Conditions")
        dimension = 2 if dimension == 3 and count in (3, 9) else dimension  # no solid has 3 or 9 nodes
    if count not in FAMILY_BY_NODES.get(dimension or 0, ()):
        raise unsupported(f"the Kratos element {block.name}, with {count} nodes,")
    return FAMILY_BY_NODES[dimension or 0][count]
