"""Salome's MED format: one unstructured mesh, with its groups and fields.

Each element belongs to one numbered family, and each family lists the groups that it is part of.
Tables are stored column by column.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._base import Bools, Floats, Ints
from ..._cells import Fields
from ..decode import decode
from .containers import open_hdf5
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import unsupported

if TYPE_CHECKING:
    from h5py import Group

# The types whose nodes are in VTK's order, and those of which only the corners are.
_TYPES = {
    "PO1": "vertex", "SE2": "line", "SE3": "line", "TR3": "triangle", "TR6": "triangle", "QU4": "quad",
    "QU8": "quad", "QU9": "quad", "TE4": "tetra", "T10": "tetra", "PY5": "pyramid", "P13": "pyramid",
    "PE6": "wedge", "P15": "wedge", "HE8": "hexahedron", "H20": "hexahedron",
}  # fmt: skip
_OTHER_ORDERS = {"SE4": "line", "TR7": "triangle", "P18": "wedge", "H27": "hexahedron"}
_NAMES = {"POG": "polygons", "PO2": "polygons", "POE": "polyhedra"}
_NAME_LENGTH = 80


def read_med(path: Path) -> Contents:
    with open_hdf5(path) as file:
        if len(file["ENS_MAA"]) != 1:
            raise unsupported("a MED file with several meshes")
        ((name, mesh),) = file["ENS_MAA"].items()
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
        if "NOE" not in mesh:  # from version 3 on, the mesh is stored by time step
            if len(mesh) != 1:
                raise unsupported("a MED mesh that changes with time")
            (mesh,) = mesh.values()
        if "COO" not in mesh["NOE"] or "MAI" not in mesh:
            raise unsupported("a MED mesh that is structured or has no elements")
        points = mesh["NOE/COO"][()].reshape(-1, mesh["NOE/COO"].attrs["NBR"]).T
        runs = {kind: _elements(kind, group) for kind, group in mesh["MAI"].items()}
        tags = np.concatenate([_families(mesh["MAI"][kind], len(run)) for kind, run in runs.items()])
        fields: Fields = {"cell_tags": tags} if any("FAM" in x for x in mesh["MAI"].values()) else {}
        point_fields: Fields = {"point_tags": mesh["NOE/FAM"][()]} if "FAM" in mesh["NOE"] else {}
        for label, step in _steps(file.get("CHA", {})):
            if "NOE" in step:
                point_fields[label] = _values(file, step["NOE"], len(points))
            parts = {key.partition(".")[2]: x for key, x in step.items() if key != "NOE"}
            if found := {kind: _values(file, parts[kind], len(runs[kind])) for kind in parts}:
                shapes = {values.shape[1:] for values in found.values()}
                if len(shapes) > 1:
                    raise unsupported(f"the MED field {label}, whose size differs between element types,")
                gaps = {kind: np.full((len(run), *min(shapes)), np.nan) for kind, run in runs.items()}
                fields[label] = np.concatenate(list((gaps | found).values()))
        sets = _groups(families.get("ELEME", {}), tags)
    return Contents(points, list(runs.values()), fields, sets, point_fields=point_fields)


def _elements(kind: str, group: "Group") -> Elements:
    if (family := (_TYPES | _OTHER_ORDERS).get(kind)) is None:
        raise unsupported(f"a MED mesh with {_NAMES.get(kind, f'elements of type {kind}')}")
    nodes = group["NOD"][()].reshape(-1, group["NOD"].attrs["NBR"]).T.astype(np.intp) - 1
    return Elements(family, nodes, UNKNOWN_ORDER if kind in _OTHER_ORDERS else None)


def _families(group: "Group", count: int) -> Ints:
    return np.asarray(group["FAM"][()]) if "FAM" in group else np.zeros(count, dtype=int)


def _groups(families: "Group", tags: Ints) -> dict[str, Bools]:
    sets: dict[str, Bools] = {}
    for family in families.values():
        text = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(text), _NAME_LENGTH):
            name = decode(text[start : start + _NAME_LENGTH].partition(b"\0")[0]).strip()
            sets[name] = sets.get(name, False) | (tags == family.attrs["NUM"])
    return sets


def _steps(fields: "Group") -> Iterator[tuple[str, "Group"]]:
    """Each time step of each field. If there are several, the name gets the step's index and time."""
    for name, steps in fields.items():
        for k, key in enumerate(sorted(steps)):
            yield (f"{name}[{k}] - {steps[key].attrs['PDT']:g}" if len(steps) > 1 else name), steps[key]


def _values(file: "Group", support: "Group", count: int) -> Floats:
    """A field on `count` nodes or elements of one type, with NaN outside the subset that a profile lists.

    The shape is (count, Gauss points, components), without the axes of length 1.
    """
    profile = support.attrs["PFL"].decode()
    stored = support[profile]
    rows = (
        np.arange(count) if profile == "MED_NO_PROFILE_INTERNAL" else file[f"PROFILS/{profile}/PFL"][()] - 1
    )
    table = stored["CO"][()].reshape(-1, len(rows), stored.attrs.get("NGA", 1)).transpose(1, 2, 0)
    table = table.reshape(len(rows), *(size for size in table.shape[1:] if size > 1))
    values = np.full((count, *table.shape[1:]), np.nan) if len(rows) < count else np.empty_like(table)
    values[rows] = table
    return values
