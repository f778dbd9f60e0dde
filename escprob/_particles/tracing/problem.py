"""The arguments of `trace` in; the checked mesh, law and walls, in the form that tracing needs, out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Bools, Floats, InputError, Ints
from ..._cells import Mesh, common_origin
from ..._geometry import Batch, Neighbours
from ..._laws import Flight, as_law, require_one_per_cell
from .basis import bases_of, ring_volumes
from .contacts import contacts_of
from .domain import domain_of, refuse_closed_voids
from .periodic import with_periodic_walls
from .starts import depths_in_steps
from .surface import surface_of
from .times import nearly_void
from .velocities import Emission, law_in_space, velocities_of
from .walls import boundaries_of, emitting_sides, warn_of_walls_inside


class Problem:
    """What is to be traced. Coordinates are relative to the mesh's `common_origin`.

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

    def __init__(self, mesh: Mesh, law: Any, degree: Any, geometry: Any, boundary: Any, emit: Any) -> None:
        n, count, origin = mesh.dimension, len(mesh), common_origin(mesh._blocks)
        self.degree, self.cells = _read_degree(degree), Batch(mesh._near_origin)
        self.functions = 1 + self.degree * n
        self.axis = _axis_of(geometry, self.cells, origin, mesh._facets.tolerance)
        self.volumes = self.cells.volumes if self.axis is None else ring_volumes(self.cells, self.axis)

        law = as_law(law, n) if self.axis is None else law_in_space(law, n)
        require_one_per_cell(law, count)
        law = law._at((0,)) if law._shape == (1,) else law
        self.velocities = velocities_of(law, count, n, self.axis is not None)
        self.space = getattr(law, "space", None) or self.velocities.components
        self.speeds = np.broadcast_to(law._speeds(self.velocities.components), count)
        self.rates = None if law._rates is None else np.broadcast_to(law._rates, count)
        self.emission = Emission(self.space, unit_speed=isinstance(law, Flight))
        self.emitted_speeds = np.broadcast_to(getattr(law, "sigma", 1.0), count)

        self.boundaries = boundaries = boundaries_of(mesh, boundary)
        self.neighbours = Neighbours(self.cells.boxes)
        self.surface = surface = surface_of(self.cells, mesh._facets, origin)
        contacts = contacts_of(surface, self.cells, self.neighbours, mesh._facets)
        warn_of_walls_inside(mesh, boundary, surface.sides[contacts.exposed])
        on_axis = np.zeros(len(surface.cells), dtype=bool)
        if self.axis is not None:
            on_axis = surface.corners[:, :, 0].max(axis=1) <= self.axis + mesh._facets.tolerance
        contacts = replace(contacts, exposed=contacts.exposed & ~on_axis)
        self.emitters = self._emitters(emitting_sides(mesh, emit, boundaries), contacts.exposed, law)

        shifts = None
        if len(periodic := np.flatnonzero(contacts.exposed & boundaries.are_periodic(surface.sides))):
            contacts, shifts = with_periodic_walls(surface, contacts, periodic, self.axis is not None)
        of_facets = boundaries.of_sides[surface.sides]
        albedos = np.array([wall.albedo for wall in boundaries.walls])[of_facets]
        self.walls_reflect = bool((contacts.exposed & (albedos > 0)).any())
        rates, timed = np.zeros(count), np.zeros(count, dtype=bool)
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

    def _emitters(self, sides: dict[str, Ints], exposed: Bools, law: Any) -> dict[str, Ints]:
        if sides and self.rates is None:
            raise InputError(
                f"only Flight and VelocityJump can be emitted from a wall, not {type(law).__name__}, which "
                "draws a whole step and no velocity; leave out emit"
            )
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

    def reciprocity_weights(self) -> Floats | None:
        """The weights w for which wᵢ Pᵢⱼ = wⱼ Pⱼᵢ, or None if the physics is not reciprocal."""
        turns_with_start = self.axis is not None and not self.velocities.ignore_the_azimuth
        if turns_with_start or not self.velocities.are_reversible(self.walls_reflect):
            return None
        return np.asarray(self.volumes / self.volumes.max() * (1 if self.rates is None else self.rates))


def _read_degree(degree: Any) -> int:
    if not isinstance(degree, int | np.integer) or degree not in (0, 1):
        raise InputError(f"degree must be 0, or 1 for linear moments, not {degree!r}")
    return int(degree)


def _axis_of(geometry: Any, cells: Batch, origin: Floats, tolerance: float) -> float | None:
    if not isinstance(geometry, str) or geometry not in ("cartesian", "axisymmetric"):
        raise InputError(f"geometry must be 'cartesian' or 'axisymmetric', not {geometry!r}")
    if geometry == "cartesian":
        return None
    if cells.dimension == 3:
        raise InputError("an axisymmetric mesh is 1D in r, or 2D in (r, z), but this one is 3D")
    radii = cells.boxes[0, :, 0] + origin[0]
    if radii.min() < -tolerance:
        raise InputError(
            f"an axisymmetric mesh needs r ≥ 0 as its first coordinate, but cell {radii.argmin()} reaches "
            f"r = {radii.min():.9g}"
        )
    return -float(origin[0])
