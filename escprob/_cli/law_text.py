"""A law from its text. With a mesh, its parameters may differ from cell to cell."""

import inspect
from typing import Any

import numpy as np

from derive._text import parse_call, quote

from .._base import InputError
from .._cells import Mesh
from .._laws import FixedStep, Flight, Gaussian, Law, Radial, VelocityJump, Wiener
from .parameters import resolve

_LAWS: dict[str, Any] = {
    law.__name__.lower(): law for law in (Wiener, Gaussian, VelocityJump, Flight, FixedStep, Radial)
}
_RANKS = {"drift": 1, "mean": 1, "cov": 2}


def read_law(text: str, mesh: Mesh | None = None) -> Law:
    name, arguments, keywords = parse_call(text)
    kind = _LAWS.get(name.lower().replace("_", ""))
    if kind is None:
        why = "Density needs a Python function" if name.lower() == "density" else f"unknown law {quote(name)}"
        raise InputError(f"{why}; choose from {', '.join(law.__name__ for law in _LAWS.values())}")
    lowered = {key.lower(): value for key, value in keywords.items()}
    signature = inspect.signature(kind)
    try:
        if unknown := [key for key in lowered if key not in signature.parameters]:
            raise TypeError(f"there is no parameter {quote(unknown[0])}")
        if len(lowered) < len(keywords):
            raise TypeError("a parameter is given twice")
        given = signature.bind(*arguments, **lowered).arguments
    except TypeError as error:
        usage = ", ".join(f"{key}=..." for key in signature.parameters)
        raise InputError(f"cannot read {quote(text)}: {error}; write {kind.__name__}({usage})") from None
    law: Law = kind(**{key: _argument(key, value, mesh) for key, value in given.items()})
    if 0 in law._shape:
        raise InputError(f"{quote(text)} has an empty list; give at least one value")
    return law


def _argument(key: str, value: Any, mesh: Mesh | None) -> Any:
    if key in ("kernel", "length_pdf"):
        return None if value is None else str(value)
    resolved = resolve(key, value, mesh)
    if not isinstance(resolved, np.ndarray) or mesh is None:
        return resolved
    if len(gaps := np.argwhere(np.isnan(resolved))):
        what = (
            "its group's value"
            if isinstance(value, dict)
            else quote(str(value))
            if not isinstance(value, list)
            else "a component"
        )
        raise InputError(
            f"{key} has no value for cell {gaps[0, 0]}: {what} is missing or undefined there; fill it in"
        )
    # Files store vectors and tensors with three axes, whatever the mesh's dimension.
    rank, n = _RANKS.get(key, 0), mesh.dimension
    for size in (n, 3):
        if resolved[0].size == size**rank:
            full = resolved.reshape(len(mesh), *[size] * rank)
            kept = full[(slice(None), *[slice(n)] * rank)]
            if rank and size > n and (_is_turned(mesh) or (rank == 1 and full[:, n:].any())):
                raise InputError(
                    f"{key} has 3D components, so it and the mesh must both lie along the first {n} axes; "
                    "turn them, or give a field for each component, as in drift=[u, v]"
                )
            return kept
    raise InputError(f"{key} needs {n**rank} number(s) for each cell, and its field has {resolved[0].size}")


def _is_turned(mesh: Mesh) -> bool:
    """Whether the mesh's axes differ from the first ones of its file."""
    extent = np.ptp(getattr(mesh._original, "points", np.zeros((1, 3))), axis=0)
    return bool((extent[mesh.dimension :] > 1e-9 * extent.max()).any())
