"""The argument `boundary` of `trace`, as a boundary condition for each facet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base import Bools, InputError, Ints, read_floats, warn
from ..._cells import Mesh
from .reflection import DIFFUSE, MIRROR

UNNAMED = "*"
_USE_A_SLIT = "a wall inside the mesh needs a slit of some width"


class Wall(NamedTuple):
    """A boundary condition: its kind, the share of the particles that it sends back, and how it does so."""

    kind: str
    albedo: float
    reflection: int

    def __str__(self) -> str:
        return self.kind if self == _WALLS[self.kind] else f"{self.kind} with the albedo {self.albedo:g}"


_WALLS = {
    "open": Wall("open", 0.0, MIRROR),
    "reflecting": Wall("reflecting", 1.0, MIRROR),
    "diffuse": Wall("diffuse", 1.0, DIFFUSE),
    "periodic": Wall("periodic", 1.0, MIRROR),  # paths pass through it as through a contact: see `periodic`
}


@dataclass(frozen=True)
class Boundaries:
    """The boundaries' `names`, with UNNAMED last; their `walls`; and the boundary of each of the `Facets`.

    `chosen` are the names to which the caller gave a kind.
    """

    names: tuple[str, ...]
    walls: tuple[Wall, ...]
    of_sides: Ints
    chosen: tuple[str, ...]

    def are_periodic(self, sides: Ints) -> Bools:
        return np.array([wall.kind == "periodic" for wall in self.walls])[self.of_sides[sides]]


def boundaries_of(mesh: Mesh, boundary: Any) -> Boundaries:
    """A facet with several names takes the first of them in `boundary`, or else in the mesh."""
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
    default = kinds.get(UNNAMED, _WALLS["open"])
    walls = tuple(kinds.get(name, default) for name in names)
    return Boundaries(names, walls, name_of % len(names), tuple(name for name in kinds if name != UNNAMED))


def emitting_sides(mesh: Mesh, emit: Any, boundaries: Boundaries) -> dict[str, Ints]:
    """For each name in the argument `emit`, its `Facets` on the boundary, whatever other names they have."""
    if not isinstance(emit, Iterable):
        raise InputError(f"emit must be a list of the names of boundaries, not {emit!r}")
    sides = mesh._facets
    found: dict[str, Ints] = {}
    for name in [emit] if isinstance(emit, str) else emit:
        _require_boundary(name, boundaries.names, mesh)
        if name == UNNAMED:
            found[name] = np.flatnonzero(boundaries.of_sides == len(boundaries.names) - 1)
        else:
            found[name] = sides.having(mesh._labels.facets[name], sides.boundary)
    return found


def warn_of_walls_inside(mesh: Mesh, boundaries: Boundaries, exposed: Ints) -> None:
    """Warn if a chosen boundary has a facet between cells. Only the `exposed` facets act as walls."""
    if not (names := boundaries.chosen):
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


def _read_kinds(boundary: Any, names: tuple[str, ...], mesh: Mesh) -> dict[str, Wall]:
    """`boundary` as a checked mapping from names to walls."""
    kinds = dict(boundary) if isinstance(boundary, Mapping) else {UNNAMED: boundary}
    for name in kinds:
        _require_boundary(name, names, mesh)
    return {name: _read_wall(kind) for name, kind in kinds.items()}


def _require_boundary(name: Any, names: tuple[str, ...], mesh: Mesh) -> None:
    if isinstance(name, str) and name in names:
        return
    if isinstance(name, str) and name in mesh._labels.facets:
        raise InputError(f"no facet of {name!r} is on the mesh's boundary; {_USE_A_SLIT}")
    known = f"choose from {', '.join(map(repr, names))}" if names[1:] else "it has no named ones"
    raise InputError(f"the mesh has no boundary {name!r}: {known}; Mesh.with_boundaries adds names")


def _read_wall(given: Any) -> Wall:
    if isinstance(given, str) and given in _WALLS:
        return _WALLS[given]
    kind, share = given if isinstance(given, tuple | list) and len(given) == 2 else (None, None)
    if not (isinstance(kind, str) and kind in ("reflecting", "diffuse")) or str(share) in _WALLS:
        raise InputError(
            "boundary must be 'open', 'reflecting', 'diffuse', 'periodic', ('reflecting', albedo) or "
            f"('diffuse', albedo), or a mapping from the names of boundaries to these, not {given!r}"
        )
    albedo = read_floats(share, "an albedo")
    if albedo.ndim or not 0 <= albedo <= 1:
        raise InputError(f"an albedo is the share that a wall sends back, from 0 to 1, not {share!r}")
    return _WALLS[kind]._replace(albedo=float(albedo))
