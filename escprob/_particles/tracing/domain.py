"""A mesh with its walls and rates, as the arrays on which paths are walked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base import ROUNDING, Floats, InputError, Ints, enumerated
from ..._geometry import dot
from .contacts import Contacts
from .surface import Surface
from .walk import ABSENT, OUTSIDE, Cells

_FASTEST = 1e300  # stands for an infinite rate, whose product with no time at all must be 0
# A point is moved once for each cell on its path. The roundings of 4,096 moves add up to this many.
_DRIFT = 64


@dataclass(frozen=True)
class Domain:
    """Some cells of a mesh: their `numbers` in it, in rising order, and their `arrays`."""

    numbers: Ints
    arrays: Cells

    def part(self, numbers: Ints) -> Domain:
        """Those cells of the whole mesh, in rising order. A facet towards any other has ABSENT beyond it."""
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
    """For the ranges from first[c] up to first[c + 1] of some c: their new `first`, and all their items."""
    counts = first[chosen + 1] - first[chosen]
    rows, k = enumerated(counts)
    return np.append(0, np.cumsum(counts)), first[chosen][rows] + k


def _renumbered(items: Ints, kept: Ints) -> Ints:
    places = np.searchsorted(kept, items).clip(max=len(kept) - 1)
    return np.where(kept[places] == items, places, ABSENT)


def domain_of(surface: Surface, contacts: Contacts, walls: Ints, rates: Floats | None) -> Domain:
    """`walls` has one entry for each simplex, and `rates` one for each cell."""
    (count, n), cells = surface.normals.shape, len(surface.first) - 1
    if rates is not None and not rates.all():
        _refuse_closed_voids(surface, contacts, walls, rates)
    # A path leaves a simplex through the first plane that it meets, so simplices need no rims.
    only_simplices = count == (n + 1) * cells and not len(contacts.facets)
    arrays = Cells(
        dimension=n,
        rounding_error=float(_DRIFT * ROUNDING * np.abs(surface.corners).max()),
        first=surface.first.astype(np.int64),
        rates=np.zeros(cells) if rates is None else np.minimum(rates, _FASTEST),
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
    """Four floats for each plane through a point: its normal in space, and its product with that point."""
    planes = np.zeros((*normals.shape[:-1], 4))
    planes[..., : normals.shape[-1]], planes[..., 3] = normals, dot(normals, points)
    return planes.ravel()


def _refuse_closed_voids(surface: Surface, contacts: Contacts, walls: Ints, rates: Floats) -> None:
    """Each connected part of the mesh needs a cell in which particles collide, or a way out."""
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
