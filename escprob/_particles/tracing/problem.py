"""The checked arguments of `trace` in; the mesh, law and walls in the form that the walk needs, out."""

from dataclasses import replace

import numpy as np

from ..._base import Bools, Floats, InputError, Ints
from ..._geometry import Neighbours
from ..._laws import Flight
from .arguments import Arguments
from .basis import bases_of, ring_volumes
from .contacts import contacts_of
from .domain import domain_of, refuse_closed_voids
from .periodic import with_periodic_walls
from .starts import depths_in_steps
from .surface import surface_of
from .times import nearly_void
from .velocities import Emission, velocities_of
from .walls import warn_of_walls_inside


class Problem:
    """What the walk is to trace. Coordinates are relative to the mesh's `common_origin`.

    functions: the number of basis functions in a cell.
    axis: the first coordinate of the axis of symmetry, or None in a Cartesian mesh.
    volumes: the cells' volumes in space.
    rates: their collision rates, or None for a law that draws the whole step.
    speeds: for each cell, a speed that its paths seldom exceed.
    space: the dimension in which the law draws directions.
    weights: those of `reciprocity_weights`.
    depths: how many steps each cell is across.
    emitters: for each emitting boundary, its facet simplices in `surface`.
    """

    def __init__(self, arguments: Arguments) -> None:
        mesh, law, n, count = arguments.mesh, arguments.law, arguments.mesh.dimension, len(arguments.mesh)
        self.degree, self.cells, self.axis = arguments.degree, arguments.cells, arguments.axis
        self.functions = 1 + self.degree * n
        self.volumes = self.cells.volumes if self.axis is None else ring_volumes(self.cells, self.axis)

        self.velocities = velocities_of(law, count, n, self.axis is not None)
        self.space = getattr(law, "space", None) or self.velocities.components
        self.speeds = np.broadcast_to(law._speeds(self.velocities.components), count)
        self.rates = None if law._rates is None else np.broadcast_to(law._rates, count)
        self.emission = Emission(self.space, unit_speed=isinstance(law, Flight))
        self.emitted_speeds = np.broadcast_to(getattr(law, "sigma", 1.0), count)

        self.boundaries = boundaries = arguments.boundaries
        self.neighbours = Neighbours(self.cells.boxes)
        self.surface = surface = surface_of(self.cells, mesh._facets, arguments.origin)
        contacts = contacts_of(surface, self.cells, self.neighbours, mesh._facets)
        warn_of_walls_inside(mesh, boundaries, surface.sides[contacts.exposed])
        on_axis = np.zeros(len(surface.cells), dtype=bool)
        if self.axis is not None:
            on_axis = surface.corners[:, :, 0].max(axis=1) <= self.axis + mesh._facets.tolerance
        contacts = replace(contacts, exposed=contacts.exposed & ~on_axis)
        self.emitters = self._emitters(arguments.emitting, contacts.exposed)

        shifts = None
        if len(periodic := np.flatnonzero(contacts.exposed & boundaries.are_periodic(surface.sides))):
            contacts, shifts = with_periodic_walls(surface, contacts, periodic, self.axis is not None)
        of_facets = boundaries.of_sides[surface.sides]
        albedos = np.array([wall.albedo for wall in boundaries.walls])[of_facets]
        self.walls_reflect = bool((contacts.exposed & (albedos > 0)).any())
        rates: Floats = np.zeros(count)
        timed = np.zeros(count, dtype=bool)
        if self.rates is not None:
            rates, timed = self.rates, nearly_void(self.rates, self.cells.thicknesses, self.speeds)
            if not rates.all():
                refuse_closed_voids(surface, contacts, contacts.exposed & (albedos < 1), rates)
        self.weights = self.reciprocity_weights()
        self.depths = depths_in_steps(self.cells, surface, self.speeds, self.rates)
        self.domain = domain_of(
            surface,
            contacts,
            boundaries=of_facets,
            shifts=shifts,
            axis=self.axis,
            on_axis=on_axis,
            rates=rates,
            timed=timed,
            bases=bases_of(self.cells, self.axis) if self.degree else None,
        )

    def _emitters(self, sides: dict[str, Ints], exposed: Bools) -> dict[str, Ints]:
        emitters: dict[str, Ints] = {
            name: np.flatnonzero(exposed & np.isin(self.surface.sides, x)) for name, x in sides.items()
        }
        for name, facets in emitters.items():
            if not len(facets):
                raise InputError(
                    f"the boundary {name!r} has no area to emit from: it has no facets, or they lie on the "
                    "axis or between cells"
                )
        return emitters

    def endless_starts(self) -> tuple[int, ...]:
        """The voids of a slab, unless its law has only the two directions along x.

        A start there leaves after a time like 1 / |vₓ|, whose mean diverges. A particle that enters the void
        is weighted by |vₓ|, and in more dimensions small speeds are too rare, so those means are finite.
        """
        is_slab = self.cells.dimension == 1 and self.axis is None
        if not is_slab or self.rates is None or (self.emission.unit_speed and self.space == 1):
            return ()
        return tuple(np.flatnonzero(self.rates == 0).tolist())

    def reciprocity_weights(self) -> Floats | None:
        """The weights w for which wᵢ Pᵢⱼ = wⱼ Pⱼᵢ, or None if the physics is not reciprocal."""
        turns_with_start = self.axis is not None and not self.velocities.ignore_the_azimuth
        if turns_with_start or not self.velocities.are_reversible(self.walls_reflect):
            return None
        return np.asarray(self.volumes / self.volumes.max() * (1 if self.rates is None else self.rates))
