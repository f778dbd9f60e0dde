"""What a cell argument stands for: a name, vertices or a file."""

import os
import re
from typing import Any

from derive._exact import REFERENCE_CELLS
from derive._text import parse_vertices, quote, split_vertices

from .._base import InputError


def read_argument(text: str, symbolic: bool = False) -> Any:
    """Exact vertices or a Mesh. With `symbolic`, vertices typed inline stay text, for `derive` to read."""
    name = text.strip().lower()
    if name in REFERENCE_CELLS:
        return REFERENCE_CELLS[name]
    # A name with an extension is a file even if it is missing. The end of 1.e5 is no extension.
    if os.path.exists(os.path.expanduser(text)) or re.search(r"\.(?!e\d+$)[a-z]\w*$|fort\.3[34]$", name):
        from .._files import read_cells

        return read_cells(text)
    if name.startswith("["):
        from .._files import load_json, vertices_from_json

        return vertices_from_json(load_json(text, exact=True))
    if not re.search(r"[,;\s]", name):
        raise InputError(
            f"{quote(text)} is not a file, nor one of {', '.join(REFERENCE_CELLS)}; "
            'vertices go in quotes, as in "0,0; 2,0; 3,2"'
        )
    if symbolic:
        return text
    try:
        return parse_vertices(text)
    except ValueError:
        if not re.search(r"[(^*]|pi", text):
            raise
        return split_vertices(text)  # a Cell reads expressions such as sqrt(2)


def one_cell(cells: Any, text: str) -> Any:
    """The vertices, or the only cell of a mesh."""
    if not hasattr(cells, "_blocks"):
        return cells
    if len(cells) != 1:
        raise InputError(f"{text} holds {len(cells)} cells, and this needs one; give a single cell")
    return cells[0]
