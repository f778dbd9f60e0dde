"""The argument `boundary` of `trace`, as a boundary condition for each facet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import InputError, Ints, warn
from ..._cells import Mesh
from .walk import DIFFUSE, MIRROR

UNNAMED = "*"
_WALL_CODES = {"open": None, "reflecting": MIRROR, "diffuse": DIFFUSE}  # an open wall gets its name's index
_USE_A_SLIT = "a wall inside the mesh needs a slit of some width"


def walls_of(mesh: Mesh, boundary: Any) -> tuple[tuple[str, ...], Ints]:
    """The boundaries' names, with UNNAMED last, and a code for each of the mesh's `Facets`.

    The code is MIRROR or DIFFUSE, or for an open wall the index of its name. A facet with several names takes
    the first of them in `boundary`, or else in the mesh.
    """
    names, sides = (*mesh.boundaries, UNNAMED), mesh._facets
    kinds = _read_kinds(boundary, names, mesh)
    name_of = np.full(len(sides.twins), -1)  # as an index into `names`, −1 is UNNAMED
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
    default = kinds.get(UNNAMED, "open")
    codes = [_WALL_CODES[kinds.get(name, default)] for name in names]
    return names, np.array([k if code is None else code for k, code in enumerate(codes)])[name_of]


def warn_of_walls_inside(mesh: Mesh, boundary: Any, exposed: Ints) -> None:
    """Warn if `boundary` names a facet that lies between cells. Only the `exposed` facets act as walls."""
    names = [name for name in boundary if name != UNNAMED] if isinstance(boundary, Mapping) else []
    if not names:
        return
    sides, centres = mesh._facets, mesh._labels.facets
    interior = np.setdiff1d(np.arange(len(sides.cells)), exposed)
    named = sides.having(np.concatenate([centres[name] for name in names]), interior)
    for name in names:
        if len(inside := sides.having(centres[name], named)):
            warn(
                f"the facet of {name!r} at {sides.centres(inside[:1])[0].tolist()} lies between cells, "
                f"so particles cross it; {_USE_A_SLIT}"
            )


def _read_kinds(boundary: Any, names: tuple[str, ...], mesh: Mesh) -> dict[str, str]:
    """`boundary` as a checked mapping from names to kinds of wall."""
    kinds = dict(boundary) if isinstance(boundary, Mapping) else {UNNAMED: boundary}
    for name, kind in kinds.items():
        if name not in names and name in mesh._labels.facets:
            raise InputError(f"no facet of {name!r} is on the mesh's boundary; {_USE_A_SLIT}")
        if name not in names:
            known = f"choose from {', '.join(map(repr, names))}" if names[1:] else "it has no named ones"
            raise InputError(f"the mesh has no boundary {name!r}: {known}; Mesh.with_boundaries adds names")
        if not isinstance(kind, str) or kind not in _WALL_CODES:
            periodic = "; for periodic walls use transition_matrix" if "periodic" in str(kind) else ""
            raise InputError(
                "boundary must be 'open', 'reflecting' or 'diffuse', or a mapping from the names of "
                f"boundaries to these, not {kind!r}{periodic}"
            )
    return kinds
