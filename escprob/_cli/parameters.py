"""A law's parameter from the fields of a mesh, from arithmetic on them, or from a value for each group."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from derive._text import Expression, Name, parse_expression, parse_number, quote

from .._base import Floats, InputError
from .._cells import Mesh

_OPERATIONS: dict[str | None, np.ufunc] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power,
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs, "min": np.minimum, "max": np.maximum,
}  # fmt: skip


def parameter_value(key: str, value: Any, mesh: Mesh | None) -> Any:
    """The parameter `key` as exact numbers, or as an array whose first axis runs over the cells."""
    if isinstance(value, list):
        items = [parameter_value(key, item, mesh) for item in value]
        arrays = [item for item in items if isinstance(item, np.ndarray)]
        if not arrays:
            return items
        components = [x if isinstance(x, np.ndarray) else _floats(key, x) for x in items]
        try:
            return np.stack([np.broadcast_to(x, arrays[0].shape) for x in components], axis=1)
        except ValueError:
            raise InputError(f"the components of {key} differ in shape; give them all the same") from None
    if isinstance(value, dict):
        return _by_group(key, value, mesh)
    if not isinstance(value, Name | Expression | str):
        return value
    # A field's name comes first, even one that reads as arithmetic, such as a-b.
    if mesh and (name := match_name(str(value), mesh.fields)):
        return field_numbers(name, mesh.fields[name])
    if mesh and isinstance(value, Expression) and value.operator in _OPERATIONS:
        return _arithmetic(key, value, mesh)
    try:
        return _constant(str(value))
    except ValueError:
        known = f"the mesh has {listed(mesh.fields)}" if mesh else "only a mesh file has fields"
        if mesh and match_name(str(value), mesh.groups):
            known = f"it is a group, so give each group a value, as in {{{value}: 0.1, ...}}"
        raise InputError(f"{key}={quote(str(value))} is neither a number nor a field; {known}") from None


def _constant(text: str) -> Any:
    """A number, or an expression without variables such as pi/4. Raises ValueError for any other text."""
    with suppress(ValueError):
        return parse_number(text)
    if (expression := parse_expression(text, None)).free_symbols:
        raise ValueError(f"{text} is not a constant")
    return expression


def match_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that matches exactly, or else the only one that matches if case is ignored."""
    matches = [name] if name in known else [other for other in known if other.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else None


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(quote, names)) or "none"


def field_numbers(name: str, values: Any) -> Floats:
    try:
        numbers = np.array(values.tolist() if values.dtype == object else values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the field {quote(name)} does not hold numbers of one shape; choose another"
        ) from None
    return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers


def _per_cell(key: str, value: Any, mesh: Mesh) -> Floats:
    """A parameter's value as an array with one row per cell, repeated if it is a constant."""
    resolved = parameter_value(key, value, mesh)
    if isinstance(resolved, np.ndarray):
        return resolved
    constant = _floats(key, resolved)
    return np.full((len(mesh), *constant.shape), constant)


def _floats(key: str, constant: Any) -> Floats:
    try:
        return np.array(constant, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key} has a value that is not a number or vector in float64; correct it") from None


def _arithmetic(key: str, expression: Expression, mesh: Mesh) -> Floats:
    """Evaluate an expression cell by cell. Scalars broadcast over a vector's components; 1/0 is infinite."""
    operation = _OPERATIONS[expression.operator]
    operands = [_per_cell(key, x, mesh) for x in expression.operands]
    shapes = {x.shape for x in operands if x.ndim > 1}
    if len(operands) != operation.nin or len(shapes) > 1:
        raise InputError(
            f"cannot compute {quote(expression.text)}: it needs {operation.nin} operand(s) of one shape"
        )
    with np.errstate(all="ignore"):
        return np.asarray(operation(*(x.T + 0.0 for x in operands)).T)  # adding 0 turns −0 into 0


def _by_group(key: str, values: dict[str, Any], mesh: Mesh | None) -> Floats:
    """One row per cell, from a value for each group. Every cell must get exactly one value."""
    if mesh is None or not values:
        raise InputError(
            f"{key} needs a mesh file and a value for each of its groups, as in {{fuel: 0.1, water: 2}}"
        )
    tables = {name: _per_cell(key, value, mesh) for name, value in values.items()}
    if len({table.shape for table in tables.values()}) > 1:
        raise InputError(
            f"the values of {key} differ in shape; give each group the same number of components"
        )
    found, owners = np.zeros_like(next(iter(tables.values()))), np.full(len(mesh), -1)
    for k, (name, table) in enumerate(tables.items()):
        if (group := match_name(name, mesh.groups)) is None:
            raise InputError(f"there is no group {quote(name)}; the mesh has {listed(mesh.groups)}")
        mask = mesh.groups[group]
        if (clash := mask & (owners >= 0) & (found != table).reshape(len(mesh), -1).any(axis=1)).any():
            other = list(tables)[owners[clash.argmax()]]
            raise InputError(
                f"cell {clash.argmax()} is in both {quote(other)} and {quote(name)}, whose {key} differs; "
                "name groups that do not overlap"
            )
        found[mask], owners[mask] = table[mask], k
    if (owners < 0).any():
        cell = int(owners.argmin())
        own = listed(name for name, mask in mesh.groups.items() if mask[cell])
        raise InputError(
            f"{key} has no value for {np.count_nonzero(owners < 0)} cell(s), the first being cell {cell}, "
            f"whose groups are: {own}; give every cell a value"
        )
    return found
