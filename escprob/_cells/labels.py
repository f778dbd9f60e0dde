"""A mesh's data apart from its geometry: fields, groups, named facets and ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Bools, Floats

Fields = dict[str, NDArray[Any]]
SET_PREFIX = "set:"  # in a format without groups, each is stored as a field of 0 and 1 with this prefix


@dataclass(frozen=True)
class Labels:
    """`fields`, `groups` and `ids` have a row per cell. `facets` holds the centres (k, n) of named facets.

    `axisymmetric` is what the file says; no computation reads it. Older pickles lack it, and get the default.
    """

    fields: Fields = field(default_factory=dict)
    groups: dict[str, Bools] = field(default_factory=dict)
    facets: dict[str, Floats] = field(default_factory=dict)
    ids: NDArray[Any] | None = None
    axisymmetric: bool = False


def groups_among(fields: Fields) -> dict[str, Bools]:
    """The groups that are stored as fields. Such a field may be NaN on elements of a lower dimension."""
    return {
        name.removeprefix(SET_PREFIX): np.asarray(values == 1)
        for name, values in fields.items()
        if name.startswith(SET_PREFIX)
        and values.ndim == 1
        and ((values == 0) | (values == 1) | (values != values)).all()
    }


def of_features(features: Sequence[Mapping[str, Any]]) -> Labels:
    """The properties of GeoJSON features as fields, and their ids."""
    rows = [feature.get("properties") or {} for feature in features]
    names = dict.fromkeys(name for row in rows for name in row)
    fields = {str(name): _column([row.get(name) for row in rows]) for name in names}
    ids = [feature.get("id") for feature in features]
    return Labels(fields, groups_among(fields), ids=_column(ids) if any(x is not None for x in ids) else None)


def _column(values: list[Any]) -> NDArray[Any]:
    """Numbers of one type as a plain array; anything else as an array of objects."""
    types = set(map(type, values))
    if types == {float} or (types == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
