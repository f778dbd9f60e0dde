"""Medit's text format (.mesh): keywords, each followed by a count and that many rows of numbers."""

import re
from pathlib import Path

import numpy as np

from ..._base import warn
from .contents import Contents, Elements
from .records import exactly, file_text, fortran_numbers, unsupported

_ELEMENTS = {
    "edges": ("line", 2), "triangles": ("triangle", 3), "quadrilaterals": ("quad", 4),
    "quadrangles": ("quad", 4), "tetrahedra": ("tetra", 4), "pyramids": ("pyramid", 5),
    "prisms": ("wedge", 6), "pentahedra": ("wedge", 6), "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
}  # fmt: skip
# Keywords that annotate the vertices and elements, for meshers.
_IGNORED = re.compile(
    r"meshversionformatted|corners|ridges|normals|tangents|identifier|geometry|boundingbox|time|iterations"
    r"|(required|parallel|cracked|equivalence|periodic|subdomainfrom|normalat|tangentat|solat|angleof)\w+"
    r"|\w+on(geometric|support)\w+|meshsupportofvertices|identityofmeshsupport"
)
_KEYWORD = re.compile(r"(?<!\S)([A-Za-z]\w*)")


def read_medit(path: Path) -> Contents:
    before, *parts = _KEYWORD.split(re.sub(r'"[^"]*"|#.*', "", file_text(path)))
    if before.strip() or not parts or parts[0].lower() not in ("meshversionformatted", "dimension"):
        raise ValueError("it does not open with MeshVersionFormatted")
    dimension, vertices, runs, references = 3, None, [], []
    for keyword, text in zip(parts[::2], parts[1::2], strict=True):
        name = keyword.lower()
        if name == "end":
            break
        if name == "dimension":
            dimension = int(text)
        elif name == "vertices" or name in _ELEMENTS:
            width = 1 + (dimension if name == "vertices" else _ELEMENTS[name][1])  # a reference comes last
            values = fortran_numbers(text)
            size = 1 + width * int(values[0]) if len(values) else 1
            table = exactly(values, size, keyword, last=text is parts[-1])[1:].reshape(-1, width)
            if name == "vertices":
                vertices = table
            else:
                runs.append(Elements(_ELEMENTS[name][0], table[:, :-1].astype(np.intp) - 1))
                references.append(table[:, -1].astype(int))
        elif not _IGNORED.fullmatch(name):
            raise unsupported(f"the Medit keyword {keyword[:40]}")
    else:
        warn(f"{path.name} has no closing End: check that it is complete")
    if vertices is None:
        raise ValueError("it has no Vertices")
    fields = {"medit:ref": np.concatenate(references)} if runs else {}
    return Contents(vertices[:, :-1], runs, fields, point_fields={"medit:ref": vertices[:, -1].astype(int)})
