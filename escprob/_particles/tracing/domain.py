"""A mesh with its walls and rates, as the flat arrays that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base import ROUNDING, Bools, Floats, InputError, Ints, enumerated
from ..._geometry import dot
from .contacts import Contacts
from .crossing import ABSENT, OUTSIDE, PLANE_FIELDS, PLANE_OFFSET, Cells
from .surface import CellSurfaces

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
            timed=whole.timed[numbers],
            bases=_items(whole.bases, len(whole.rates), numbers),
            owners=np.repeat(np.arange(len(numbers)), np.diff(first)),
            sizes=whole.sizes[facets],
            planes=_items(whole.planes, len(whole.owners), facets),
            rims=_items(whole.rims, len(whole.owners), facets),
            beyond=beyond,
            boundaries=whole.boundaries[facets],
            shifts=_items(whole.shifts, len(whole.owners), facets),
            first_contact=first_contact,
            touched=touched,
            slack=whole.slack[contacts],
        )
        return Domain(numbers, arrays)


def _items(flat: Floats, count: int, chosen: Ints) -> Floats:
    """The chosen ones of `count` items in a flat array, which is empty if they are left out."""
    return flat.reshape(count, len(flat) // count)[chosen].ravel()


def _ranges(first: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Select the ranges first[c]:first[c + 1] for the chosen c. Returns their new `first` and their items."""
    counts = first[chosen + 1] - first[chosen]
    rows, k = enumerated(counts)
    return np.append(0, np.cumsum(counts)), first[chosen][rows] + k


def _renumbered(items: Ints, kept: Ints) -> Ints:
    """The index of each item in the sorted array `kept`, or ABSENT."""
    places = np.searchsorted(kept, items).clip(max=len(kept) - 1)
    return np.where(kept[places] == items, places, ABSENT)


def domain_of(
    surface: CellSurfaces,
    contacts: Contacts,
    *,
    boundaries: Ints,
    shifts: Floats | None,
    axis: float | None,
    on_axis: Bools,
    rates: Floats,
    timed: Bools,
    bases: Floats | None,
) -> Domain:
    """The whole mesh. The arguments are the fields of `Cells`, or None; `on_axis` marks facets."""
    (count, n), cells = surface.normals.shape, len(surface.first) - 1
    # A path leaves a simplex through the first plane that it meets, so simplices need no rims.
    only_simplices = count == (n + 1) * cells and not len(contacts.facets)
    extent = np.abs(surface.corners).max() + abs(axis or 0)
    arrays = Cells(
        dimension=n,
        axisymmetric=axis is not None,
        axis=float(axis or 0),
        rounding_error=float(_ROUNDING_GROWTH * ROUNDING * extent),
        first=surface.first.astype(np.int64),
        rates=np.minimum(rates, _MAX_RATE),
        timed=timed,
        bases=np.zeros(0) if bases is None else bases.ravel(),
        owners=surface.cells.astype(np.int64),
        sizes=surface.sizes,
        planes=_as_planes(surface.normals * ~on_axis[:, None], surface.corners[:, 0]),
        rims=np.zeros(0) if only_simplices else _as_planes(*surface.rims(np.arange(count))),
        beyond=np.where(surface.beyond < 0, OUTSIDE, surface.beyond).astype(np.int64),
        boundaries=boundaries.astype(np.int64),
        shifts=np.zeros(0) if shifts is None else np.pad(shifts, [(0, 0), (0, 3 - n)]).ravel(),
        first_contact=np.searchsorted(contacts.facets, np.arange(count + 1)).astype(np.int64),
        touched=contacts.others.astype(np.int64),
        slack=contacts.slack,
    )
    return Domain(np.arange(cells), arrays)


def _as_planes(normals: Floats, points: Floats) -> Floats:
    """The planes with these normals through these points, in the flat layout of `crossing.py`."""
    planes = np.zeros((*normals.shape[:-1], PLANE_FIELDS))
    planes[..., : normals.shape[-1]], planes[..., PLANE_OFFSET] = normals, dot(normals, points)
    return planes.ravel()


def refuse_closed_voids(surface: CellSurfaces, contacts: Contacts, leaky: Bools, rates: Floats) -> None:
    """Each connected component of the mesh needs a cell in which particles collide, or a `leaky` facet."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    shared = surface.beyond >= 0
    ours = np.append(surface.cells[shared], surface.cells[contacts.facets])
    theirs = np.append(surface.beyond[shared], surface.cells[contacts.others])
    links = coo_array((np.ones(len(ours)), (ours, theirs)), shape=(len(rates),) * 2)
    parts = connected_components(links, directed=False)[1]
    ends = np.append(parts[rates > 0], parts[surface.cells[leaky]])
    if len(closed := np.flatnonzero(~np.isin(parts, ends))):
        raise InputError(
            f"cell {closed[0]}, near {surface.place(surface.first[closed[0]])}, is in a closed void, where a "
            "particle never stops; open a wall, or give one of its cells a rate above 0"
        )
