"""The arguments of `trace` in; the same, checked and in one form, out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import Floats, InputError, Ints
from ..._cells import Mesh, common_origin
from ..._geometry import Batch
from ..._laws import Law, as_law, require_one_per_cell
from .velocities import law_in_space
from .walls import Boundaries, boundaries_of, emitting_sides


@dataclass(frozen=True)
class Arguments:
    """What is to be traced.

    cells: the mesh's cells, with coordinates relative to `origin`.
    axis: the first coordinate of the axis of symmetry, or None in a Cartesian mesh.
    law: one law, or one for each cell. In an axisymmetric mesh it is a law in space.
    emitting: for each emitting boundary, its `Facets`.
    """

    mesh: Mesh
    cells: Batch
    origin: Floats
    axis: float | None
    degree: int
    law: Law
    boundaries: Boundaries
    emitting: dict[str, Ints]


def read_arguments(mesh: Mesh, law: Any, degree: Any, geometry: Any, boundary: Any, emit: Any) -> Arguments:
    if not isinstance(degree, int | np.integer) or degree not in (0, 1):
        raise InputError(f"degree must be 0, or 1 for linear moments, not {degree!r}")
    cells, origin = Batch(mesh._near_origin), common_origin(mesh._blocks)
    axis = _axis_of(geometry, cells, origin, mesh._facets.tolerance)

    law = as_law(law, mesh.dimension) if axis is None else law_in_space(law, mesh.dimension)
    require_one_per_cell(law, len(mesh))
    law = law._at((0,)) if law._shape == (1,) else law

    boundaries = boundaries_of(mesh, boundary)
    emitting = emitting_sides(mesh, emit, boundaries)
    if emitting and law._rates is None:
        raise InputError(
            f"only Flight and VelocityJump can be emitted from a wall, not {type(law).__name__}, which "
            "draws a whole step and no velocity; start the particles in cells"
        )
    return Arguments(mesh, cells, origin, axis, int(degree), law, boundaries, emitting)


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
