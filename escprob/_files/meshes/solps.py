"""SOLPS's b2fgmtry: the quadrilaterals of a structured B2.5 grid, with r and z in metres.

The file is a sequence of blocks, each headed `*cf: TYPE COUNT NAME`. An array over the grid has the shape
(components, ny + 2, nx + 2), whose outer layer is guard cells.
"""

import re
from pathlib import Path

import numpy as np

from ..._base import Floats
from ..._cells import Fields
from .contents import Contents, Elements
from .records import exactly, file_text, fortran_numbers, unsupported

_HEADER = re.compile(r"^[ \t]*\*cf:[ \t]*(\w+)[ \t]+(\d+)[ \t]+(\S+).*", re.M)
_AROUND = [0, 1, 3, 2]  # B2.5 lists a cell's corners row by row


def read_solps(path: Path) -> Contents:
    parts = _HEADER.split(file_text(path))[1:]
    blocks = {parts[k + 2]: (int(parts[k + 1]), parts[k + 3]) for k in range(0, len(parts), 4)}
    if any(name.startswith("nCi,") for name in blocks):
        raise unsupported("the unstructured grid of SOLPS-ITER 3.2", "save its cells as .vtu")

    def values(name: str) -> Floats:
        if name not in blocks:
            raise ValueError(f"it has no block {name}")
        count, text = blocks[name]
        return exactly(fortran_numbers(text), count, f"the block {name}", last=name == parts[-2])

    if parts and parts[-4] != "char":
        values(parts[-2])  # a file that is cut short has too few values in its last block
    nx, ny = values("nx,ny").astype(int)

    def interior(name: str) -> Floats:
        """An array without the outer guard cells, of shape (components, cells), with ix running fastest."""
        return values(name).reshape(-1, ny + 2, nx + 2)[:, 1:-1, 1:-1].reshape(-1, ny * nx)

    # A double null has guard cells inside the array too, at its upper targets. They lack a neighbour.
    real = np.ones(nx * ny, dtype=bool)
    if "leftix" in blocks and "rightix" in blocks:
        real = (interior("leftix")[0] >= -1) & (interior("rightix")[0] <= nx)
    corners = np.stack([interior(name)[_AROUND].T[real] for name in ("crx", "cry")], axis=-1).reshape(-1, 2)
    points, nodes = np.unique(corners, axis=0, return_inverse=True)
    iy, ix = np.divmod(np.flatnonzero(real), nx)
    fields: Fields = {"ix": ix, "iy": iy}
    if "region" in blocks:  # its other two components number the faces
        fields["region"] = interior("region")[0, real].astype(int)
    is_slab = "isymm" in blocks and not values("isymm").any()
    return Contents(points, [Elements("quad", nodes.reshape(-1, 4))], fields, axisymmetric=not is_slab)
