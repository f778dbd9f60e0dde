"""Writing matrices, and results for each cell, in the format that a file's extension names."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from .._base import Estimate, Floats, chunks, warn
from .._cells import Fields, Mesh
from .geojson import write_geojson

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MATRIX_SUFFIXES = (".npz", ".mtx", ".csv")
CELL_SUFFIXES = (".csv", ".vtu", ".vtk", ".xdmf", ".xmf", ".msh", ".geojson")
_MATRIX_COMMENTS = {
    "probability": " P(land in column | start in row)",
    "exit_probability": " P(first exit into column | start in row); on the diagonal, onto the boundary",
    "standard_error": " the standard error of P(land in column | start in row)",
    "moment": " E[basis a at the start, times basis b at the end in j | start in i] at (a N + i, b N + j)",
}


def write_matrix(path: Path, matrix: "csr_array", quantity: str = "probability") -> None:
    """Write a sparse matrix in the format that the extension names. Text formats state the quantity."""
    import scipy.io
    import scipy.sparse

    suffix = path.suffix.lower()
    if suffix not in MATRIX_SUFFIXES:
        raise ValueError(f"no writer of matrices for {suffix!r}")
    if suffix == ".csv":
        entries = matrix.tocoo()
        with path.open("w", newline="") as text:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(["source", "target", quantity])
            for rows in chunks(entries.nnz):
                columns = (x[rows].tolist() for x in (*entries.coords, entries.data))
                writer.writerows(zip(*columns, strict=True))
        return
    with path.open("wb") as file:  # given a name, both functions would add their own extension
        if suffix == ".npz":
            scipy.sparse.save_npz(file, matrix)
        else:
            scipy.io.mmwrite(file, matrix, comment=_MATRIX_COMMENTS[quantity], symmetry="general")


def result_fields(mesh: Mesh, estimate: Estimate, leakage: Fields | None = None) -> Fields:
    """The escape probability, its error and each boundary's leakage, named apart from existing fields."""
    results = {"escape_probability": estimate.value, "escape_error": estimate.error}
    results |= {f"leakage:{name}": values for name, values in (leakage or {}).items()}
    return _named_apart(mesh, results)


def visit_fields(mesh: Mesh, mean: Floats, variance: Floats, time: Floats) -> Fields:
    """The fields of `Visits`, named apart from existing fields."""
    return _named_apart(mesh, {"visits": mean, "visits_variance": variance, "time": time})


def _named_apart(mesh: Mesh, results: dict[str, Any]) -> Fields:
    """The results, all with the same number appended to their names if the mesh has one of those names."""
    ending, copy = "", 1
    while any(name + ending in mesh.fields for name in results):
        copy += 1
        ending = f"_{copy}"
    if ending:
        taken = next(name for name in results if name in mesh.fields)
        warn(f"the mesh already holds a field {taken}, so the new one is named {taken}{ending}")
    return {name + ending: np.asarray(values) for name, values in results.items()}


def write_cells(path: Path, mesh: Mesh, results: Fields, appended: Fields | None = None) -> None:
    """One result for each cell, beside the mesh's own fields, in the format that the extension names.

    `appended` are further results. In a CSV file they come last, so that the other columns keep their places.
    """
    suffix, appended = path.suffix.lower(), appended or {}
    if suffix == ".csv":
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            write_csv(file, mesh, results, appended)
    elif suffix == ".geojson":
        write_geojson(path, mesh, results | appended)
    else:
        from .meshes.writing import write_mesh

        write_mesh(path, mesh, results | appended)


def write_csv(file: TextIO, mesh: Mesh, results: Fields, appended: Fields | None = None) -> None:
    """The columns are the cell's index, `results`, the mesh's fields, id, groups, volume and `appended`."""
    fields = results | dict(mesh.fields)
    last = {"id": mesh._labels.ids, "groups": _group_lists(mesh), "volume": mesh.volumes}
    for name, values in last.items():
        while name in fields:
            name = f"cell_{name}"
        fields |= {} if values is None else {name: values}
    fields |= appended or {}
    index = "cell"
    while index in fields:
        index += "_index"
    columns: list[tuple[str, Any]] = [(index, range(len(mesh)))]
    for name, values in fields.items():
        table = values.reshape(len(values), -1).T
        for j, column in enumerate(table):
            cells = map(_escaped, column) if column.dtype == object else column.tolist()
            columns.append((name if len(table) == 1 else f"{name}[{j}]", cells))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_escaped(name) for name, _ in columns)
    writer.writerows(zip(*(cells for _, cells in columns), strict=True))


def _group_lists(mesh: Mesh) -> NDArray[Any] | None:
    """For each cell, the names of its groups with semicolons between them."""
    lists = np.full(len(mesh), "", dtype=object)
    for name, mask in mesh.groups.items():
        lists[mask] += f";{name}"
    return np.array([text[1:] for text in lists], dtype=object) if mesh.groups else None


def _escaped(value: object) -> object:
    """The value, escaped so that a spreadsheet shows it and never runs it as a formula."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    value = value.replace("\r\n", "\n").replace("\r", "\n")  # csv does not quote a bare carriage return
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
