"""A law from its text, with parameters from the fields of a mesh."""

import inspect
from typing import Any

import numpy as np

from derive._text import Name, parse_call, parse_number, quote

from .._base import InputError
from .._cells import Mesh
from .._laws import FixedStep, Flight, Gaussian, Law, Radial, VelocityJump, Wiener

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
    resolved = _resolve(key, value, mesh)
    if not isinstance(resolved, np.ndarray) or mesh is None:
        return resolved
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


def _resolve(key: str, value: Any, mesh: Mesh | None) -> Any:
    """The value with each name replaced by its field. Then the first axis runs over the cells."""
    if isinstance(value, list):
        items = [_resolve(key, item, mesh) for item in value]
        arrays = [item for item in items if isinstance(item, np.ndarray)]
        if not arrays:
            return items
        return np.stack(
            [np.broadcast_to(np.asarray(item, dtype=float), arrays[0].shape) for item in items], 1
        )
    if not isinstance(value, Name | str):
        return value
    name, fields = str(value), list(mesh._fields) if mesh else []
    matches = [name] if name in fields else [field for field in fields if field.lower() == name.lower()]
    if mesh and len(matches) == 1:
        return _numbers(matches[0], mesh._fields[matches[0]])
    try:
        return parse_number(name)
    except ValueError:
        known = (
            f"the mesh has {', '.join(map(quote, fields)) or 'none'}"
            if mesh
            else "only a mesh file has fields"
        )
        raise InputError(f"{key}={quote(name)} is neither a number nor a field; {known}") from None


def _numbers(name: str, values: Any) -> Any:
    try:
        numbers = np.array(values.tolist() if values.dtype == object else values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the field {quote(name)} does not hold numbers of one shape; choose another"
        ) from None
    numbers = numbers[:, 0] if numbers.shape[1:] == (1,) else numbers
    if len(gaps := np.argwhere(~np.isfinite(numbers))):
        raise InputError(f"the field {quote(name)} has no finite value for cell {gaps[0, 0]}; fill it in")
    return numbers
