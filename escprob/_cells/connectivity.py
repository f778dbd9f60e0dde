"""Reading a mesh's cells in meshio's form: for each element type, rows of indices into the points."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, Ints, warn
from .elements import FROM_VOXEL, element_type, naming_cell
from .points import rows_of
from .shapes import AnyCell, Polyhedron

# Consecutive cells of a mesh: the indices (m, k) of their corners among its points, or finished cells.
Run: TypeAlias = Ints | list[AnyCell]


class CellBlock(Protocol):
    """The elements of one type, as in `meshio.CellBlock`."""

    @property
    def type(self) -> str: ...

    @property
    def data(self) -> ArrayLike: ...


_Rows: TypeAlias = ArrayLike | Sequence[Sequence[Sequence[int]]]  # a polyhedron's row is a list of faces
Connectivity: TypeAlias = Mapping[str, _Rows] | Iterable[tuple[str, _Rows] | CellBlock]


def read_runs(points: Floats, cells: Connectivity) -> tuple[list[Run], int]:
    """The cells of the highest dimension, reduced to their corners, and that dimension."""
    groups = _highest(cells)
    runs: list[Run] = []
    curved = set()
    for name, data in groups:
        family, _, count = element_type(name)
        start = sum(map(len, runs))
        if family == "polyhedron":
            runs.append([_polyhedron(points, faces, start + i) for i, faces in enumerate(data)])
            continue
        for nodes in _connectivity(name, data, start, len(points)):
            if count and nodes.shape[1] > count:
                curved.add(name)
            order = FROM_VOXEL[:count] if family in ("pixel", "voxel") else slice(count)
            runs.append(np.array(nodes[:, order]))
    if curved:
        warn(
            f"second-order and higher cells ({', '.join(sorted(curved))}) are reduced to their corners,"
            " so curved edges become straight"
        )
    return runs, element_type(groups[0][0])[1]


def _highest(cells: Any) -> list[tuple[str, Any]]:
    """The (type, connectivity) pairs of the highest dimension that are not empty."""
    try:
        pairs: Any = cells.items() if isinstance(cells, Mapping) else cells
        groups = [(pair.type, pair.data) if hasattr(pair, "type") else tuple(pair) for pair in pairs]
        groups = [(name, rows_of(data)) for name, data in groups if len(data)]
    except (TypeError, ValueError):
        raise InputError(
            'cells must be like {"triangle": [[0, 1, 2], ...]}, or a list of such pairs'
        ) from None
    dimension = max((element_type(name)[1] for name, _ in groups), default=0)
    if not dimension:
        raise InputError("the mesh is empty: it has no lines, faces or solids")
    return [(name, data) for name, data in groups if element_type(name)[1] == dimension]


def _connectivity(name: str, data: Any, start: int, points: int) -> Iterator[Ints]:
    """Checked arrays of node indices. Polygons give one array for each run with the same number of nodes."""
    count = element_type(name)[2]
    expected = None if "lagrange" in name.lower() else count  # None allows any number of nodes
    digits = name[len(name.rstrip("0123456789")) :]
    if digits and count:  # the name gives the number of nodes, as in "triangle6"
        expected = int(digits)
    try:
        is_table = isinstance(data, np.ndarray) and data.ndim == 2
        arrays = [np.asarray(data)] if is_table else [np.array(list(run)) for _, run in groupby(data, len)]
    except (TypeError, ValueError):
        raise InputError(f"the {name} cells must be rows of point indices, one row per cell") from None
    for nodes in arrays:
        if nodes.ndim != 2 or nodes.shape[1] < (count or 3) or nodes.shape[1] != (expected or nodes.shape[1]):
            raise InputError(
                f"cell {start}: a {name} needs {expected or 'at least 3'} point indices, one row per cell"
            )
        whole_floats = nodes.dtype.kind == "f" and (nodes == np.round(nodes)).all()
        if nodes.dtype.kind not in "iu" and not whole_floats:
            raise InputError(f"the {name} cells must hold integer indices into the points")
        if nodes.min() < 0 or nodes.max() >= points:
            row = ((nodes < 0) | (nodes >= points)).any(axis=1).argmax()
            raise InputError(
                f"cell {start + row} has point indices {nodes[row].tolist()}, not all from 0 to {points - 1}"
            )
        yield nodes.astype(np.intp, copy=False)
        start += len(nodes)


def _polyhedron(points: Floats, faces: Any, index: int) -> AnyCell:
    with naming_cell(index):
        try:
            used = np.unique(np.concatenate(faces))
        except (TypeError, ValueError):
            used = np.empty(0)
        if used.dtype.kind not in "iu" or used[0] < 0 or used[-1] >= len(points):
            raise InputError(f"its faces must be lists of point indices from 0 to {len(points) - 1}")
        return Polyhedron(points[used], [np.searchsorted(used, face) for face in faces])
