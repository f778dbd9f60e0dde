"""A law from its text. With a mesh, its parameters may differ from cell to cell."""

import inspect
from typing import Any

import numpy as np

from derive._text import parse_law, quote

from .._base import InputError
from .._cells import Mesh
from .._laws import BUILT_IN_LAWS, Law, Radial
from .parameters import parameter_value


def read_law(text: str, mesh: Mesh | None = None, axisymmetric: bool = False) -> Law:
    """The law that the text names. Its parameters may refer to the mesh's fields and groups.

    In an axisymmetric mesh steps are drawn in space, so vectors and tensors keep all their components.
    """
    classes: dict[str, type[Law]] = {**BUILT_IN_LAWS, "Radial": Radial}
    signatures = {name: inspect.signature(kind) for name, kind in classes.items()}
    name, given = parse_law(text, signatures, {"Density": "Density needs a Python function"})
    kind = classes[name]
    values = {key: _argument(key, x, kind._ranks.get(key, 0), mesh, axisymmetric) for key, x in given.items()}
    law = kind(**values)
    if 0 in law._shape:
        raise InputError(f"{quote(text)} has an empty list; give at least one value")
    return law


def _argument(key: str, value: Any, rank: int, mesh: Mesh | None, axisymmetric: bool) -> Any:
    """One argument as the law takes it. `rank` is 0 for a number, 1 for a vector and 2 for a matrix."""
    if key in ("kernel", "length_pdf"):
        return None if value is None else str(value)
    resolved = parameter_value(key, value, mesh)
    if not isinstance(resolved, np.ndarray) or mesh is None:
        return resolved
    if len(gaps := np.argwhere(np.isnan(resolved))):
        containers: dict[type, str] = {dict: "its group's value", list: "a component"}
        what = containers.get(type(value)) or quote(str(value))
        raise InputError(
            f"{key} has no value for cell {gaps[0, 0]}: {what} is missing or undefined there; fill it in"
        )
    # Files store vectors and tensors with three axes, whatever the mesh's dimension.
    n = mesh.dimension
    for size in range(n, 4) if axisymmetric else (n, 3):
        if resolved[0].size == size**rank:
            full = resolved.reshape(len(mesh), *[size] * rank)
            if axisymmetric and (size == n or not _is_rotated(mesh)):
                return full
            kept = full[(slice(None), *[slice(n)] * rank)]
            if rank and size > n and (_is_rotated(mesh) or (rank == 1 and full[:, n:].any())):
                raise InputError(
                    f"{key} has 3D components, so it and the mesh must both lie along the first {n} axes; "
                    "rotate them, or give a field for each component, as in drift=[u, v]"
                )
            return kept
    raise InputError(f"{key} needs {n**rank} number(s) for each cell, and its field has {resolved[0].size}")


def _is_rotated(mesh: Mesh) -> bool:
    """Whether the mesh was rotated on reading, because its points do not lie along the file's first axes."""
    extent = np.ptp(getattr(mesh._original, "points", np.zeros((1, 3))), axis=0)
    return bool((extent[mesh.dimension :] > 1e-9 * extent.max()).any())
