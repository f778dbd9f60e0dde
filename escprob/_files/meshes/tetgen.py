"""The .node and .ele files of TetGen and of Triangle, its counterpart in 2D."""

import re
from pathlib import Path

from ..._base import Floats
from ..._cells import Fields
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import Tags, exactly, file_text, fortran_numbers, unsupported

_FAMILIES = {3: "triangle", 6: "triangle", 4: "tetra", 10: "tetra"}  # by the number of nodes


def read_tetgen(path: Path) -> Contents:
    (_, dimension, attributes, *_), nodes = _table(_companion(path, ".node"))
    (_, count, *_), elements = _table(_companion(path, ".ele"))
    if count not in _FAMILIES:
        raise unsupported(f"a TetGen element with {count} nodes")
    connectivity = Tags(nodes[:, 0], "node").rows(elements[:, 1 : 1 + count])
    run = Elements(_FAMILIES[count], connectivity, UNKNOWN_ORDER if count > 4 else None)
    extra = nodes[:, 1 + dimension :].T
    point_fields: Fields = {f"tetgen:attr{k}": x for k, x in enumerate(extra[:attributes], 1)}
    point_fields |= _references(extra[attributes:])
    fields = _references(elements[:, 1 + count :].T)
    return Contents(nodes[:, 1 : 1 + dimension], [run], fields, point_fields=point_fields)


def _companion(path: Path, suffix: str) -> Path:
    """The file of the same name with that extension, in either letter case."""
    upper = path.with_suffix(suffix.upper())
    return upper if upper.exists() else path.with_suffix(suffix)


def _table(path: Path) -> tuple[list[int], Floats]:
    """The first line, which counts the rows and each kind of column after the index; and the rows."""
    first, _, rest = re.sub(r"#.*", "", file_text(path)).strip().partition("\n")
    if len(header := [int(word) for word in first.split()]) < 2:
        raise ValueError(f"{path.name} does not open with its counts")
    count, width = header[0], 1 + sum(header[1:])
    values = exactly(fortran_numbers(rest), count * width, path.name, last=True)
    return [*header, 0], values.reshape(-1, width)  # a count that the header omits is 0


def _references(columns: Floats) -> Fields:
    """Region attributes or boundary markers, as integers where they are whole."""
    return {
        f"tetgen:ref{k if k > 1 else ''}": x.astype(int) if (x == x.round()).all() else x
        for k, x in enumerate(columns, 1)
    }
