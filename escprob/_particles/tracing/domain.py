"""A mesh with its walls and rates, as the flat arrays that the kernels of `walk.py` read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base import ROUNDING, Floats, InputError, Ints, enumerated
from ..._geometry import dot
from .contacts import Contacts
from .surface import CellSurfaces
from .walk import ABSENT, OUTSIDE, PLANE_FIELDS, PLANE_OFFSET, Cells

_MAX_RATE = 1e300  # replaces an infinite rate, whose product with a time of 0 would be NaN
# A point is moved once for each cell on its path. Over 4,096 moves, random rounding errors grow by √4096.
_ROUNDING_GROWTH = 64


@dataclass(frozen=True)
class Domain:
    """Some cells of a mesh: their sorted indices in it, `numbers`, and their `arrays`."""

    numbers: Ints
    arrays: Cells

    def part(self, numbers: Ints) -> Domain:
        """Restrict the whole mesh to these sorted cells. A facet that borders any other is marked ABSENT."""
        whole = self.arrays
        first, facets = _ranges(whole.first, numbers)
        first_contact, contacts = _ranges(whole.first_contact, facets)
        beyond = whole.beyond[facets]
        beyond[beyond >= 0] = _renumbered(beyond[beyond >= 0], numbers)
        touched = _renumbered(whole.touched[contacts], facets)
        beyond[np.repeat(np.arange(len(facets)), np.diff(first_contact))[touched == ABSENT]] = ABSENT
        arrays = whole._replace(
            first=first,
            rates=whole.rates[numbers],
            owners=np.repeat(np.arange(len(numbers)), np.diff(first)),
            sizes=whole.sizes[facets],
            planes=whole.planes.reshape(len(whole.owners), -1)[facets].ravel(),
            rims=whole.rims.reshape(len(whole.owners), len(whole.rims) // len(whole.owners))[facets].ravel(),
            beyond=beyond,
            walls=whole.walls[facets],
            first_contact=first_contact,
            touched=touched,
            slack=whole.slack[contacts],
        )
        return Domain(numbers, arrays)


def _ranges(first: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Select the ranges first[c]:first[c + 1] for the chosen c. Returns their new `first` and their items."""
    counts = first[chosen + 1] - first[chosen]
    rows, k = enumerated(counts)
    return np.append(0, np.cumsum(counts)), first[chosen][rows] + k


def _renumbered(items: Ints, kept: Ints) -> Ints:
    """The index of each item in the sorted array `kept`, or ABSENT."""
    places = np.searchsorted(kept, items).clip(max=len(kept) - 1)
    return np.where(kept[places] == items, places, ABSENT)


def domain_of(surface: CellSurfaces, contacts: Contacts, walls: Ints, rates: Floats | None) -> Domain:
    """The whole mesh. `walls` has a code for each facet simplex, and `rates` a value for each cell."""
    (count, n), cells = surface.normals.shape, len(surface.first) - 1
    if rates is not None and not rates.all():
        _refuse_closed_voids(surface, contacts, walls, rates)
    # A path leaves a simplex through the first plane that it meets, so simplices need no rims.
    only_simplices = count == (n + 1) * cells and not len(contacts.facets)
    arrays = Cells(
        dimension=n,
        rounding_error=float(_ROUNDING_GROWTH * ROUNDING * np.abs(surface.corners).max()),
        first=surface.first.astype(np.int64),
        rates=np.zeros(cells) if rates is None else np.minimum(rates, _MAX_RATE),
        owners=surface.cells.astype(np.int64),
        sizes=surface.sizes,
        planes=_as_planes(surface.normals, surface.corners[:, 0]),
        rims=np.zeros(0) if only_simplices else _as_planes(*surface.rims(np.arange(count))),
        beyond=np.where(surface.beyond < 0, OUTSIDE, surface.beyond).astype(np.int64),
        walls=walls.astype(np.int64),
        first_contact=np.searchsorted(contacts.facets, np.arange(count + 1)).astype(np.int64),
        touched=contacts.others.astype(np.int64),
        slack=contacts.slack,
    )
    return Domain(np.arange(cells), arrays)


def _as_planes(normals: Floats, points: Floats) -> Floats:
    """The planes with these normals through these points, in the flat layout of `walk.py`."""
    planes = np.zeros((*normals.shape[:-1], PLANE_FIELDS))
    planes[..., : normals.shape[-1]], planes[..., PLANE_OFFSET] = normals, dot(normals, points)
    return planes.ravel()


def _refuse_closed_voids(surface: CellSurfaces, contacts: Contacts, walls: Ints, rates: Floats) -> None:
    """Each connected component of the mesh needs a cell in which particles collide, or a way out."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    shared = surface.beyond >= 0
    ours = np.append(surface.cells[shared], surface.cells[contacts.facets])
    theirs = np.append(surface.beyond[shared], surface.cells[contacts.others])
    links = coo_array((np.ones(len(ours)), (ours, theirs)), shape=(len(rates),) * 2)
    parts = connected_components(links, directed=False)[1]
    ends = np.append(parts[rates > 0], parts[surface.cells[contacts.exposed & (walls >= 0)]])
    if len(closed := np.flatnonzero(~np.isin(parts, ends))):
        raise InputError(
            f"cell {closed[0]}, near {surface.place(surface.first[closed[0]])}, is in a closed void, where a "
            "particle never stops; open a wall, or give one of its cells a rate above 0"
        )
