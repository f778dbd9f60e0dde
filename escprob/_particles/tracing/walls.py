"""What the boundary does to a particle, facet by facet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import InputError, Ints, warn
from ..._cells import Mesh
from .walk import DIFFUSE, MIRROR

UNNAMED = "*"
_KINDS = ("open", "reflecting", "diffuse")
_A_SLIT = "a wall inside the mesh needs a slit of some width"


def walls_of(mesh: Mesh, boundary: Any) -> tuple[tuple[str, ...], Ints]:
    """The boundaries' names, and a wall for each of the mesh's `Facets`.

    That is MIRROR or DIFFUSE, or if it is open, the place of its name.
    """
    names, sides = (*mesh.boundaries, UNNAMED), mesh._facets
    kinds = _read_kinds(boundary, names, mesh)
    name_of = np.full(len(sides.twins), -1)
    for name in dict.fromkeys(name for name in (*kinds, *names) if name != UNNAMED):
        facets = sides.having(mesh._labels.facets[name], sides.boundary)
        for earlier in np.unique(name_of[facets]) if name in kinds else ():
            if earlier >= 0 and kinds[names[earlier]] != kinds[name]:
                place = sides.centres(facets[name_of[facets] == earlier][:1])[0].tolist()
                raise InputError(
                    f"the facet at {place} is in {names[earlier]!r}, which is {kinds[names[earlier]]}, "
                    f"and in {name!r}, which is {kinds[name]}; name only one of them in boundary"
                )
        name_of[facets[name_of[facets] < 0]] = names.index(name)
    closed = {"reflecting": MIRROR, "diffuse": DIFFUSE}
    rest = kinds.get(UNNAMED, "open")
    return names, np.array([closed.get(kinds.get(name, rest), k) for k, name in enumerate(names)])[name_of]


def warn_of_walls_inside(mesh: Mesh, boundary: Any, exposed: Ints) -> None:
    """Of the names in `boundary`, warn of any facet that is none of the `exposed` ones, and so no wall."""
    sides = mesh._facets
    for name in boundary if isinstance(boundary, Mapping) else ():
        if name != UNNAMED:
            named = sides.having(mesh._labels.facets[name], np.arange(len(sides.cells)))
            if len(inside := np.setdiff1d(named, exposed)):
                warn(
                    f"the facet of {name!r} at {sides.centres(inside[:1])[0].tolist()} lies between cells, "
                    f"so particles cross it; {_A_SLIT}"
                )


def _read_kinds(boundary: Any, names: tuple[str, ...], mesh: Mesh) -> dict[str, str]:
    kinds = dict(boundary) if isinstance(boundary, Mapping) else {UNNAMED: boundary}
    for name, kind in kinds.items():
        if name not in names and name in mesh._labels.facets:
            raise InputError(f"no facet of {name!r} is on the mesh's boundary; {_A_SLIT}")
        if name not in names:
            known = f"choose from {', '.join(map(repr, names))}" if names[1:] else "it has no named ones"
            raise InputError(f"the mesh has no boundary {name!r}: {known}; with_boundaries names more")
        if not isinstance(kind, str) or kind not in _KINDS:
            periodic = "; for periodic walls use transition_matrix" if "periodic" in str(kind) else ""
            raise InputError(
                "boundary must be 'open', 'reflecting' or 'diffuse', or a mapping from the names of "
                f"boundaries to these, not {kind!r}{periodic}"
            )
    return kinds
