"""What a mesh file holds, whatever its format, and the `Mesh` of that."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import Bools, Floats, InputError, Ints
from ..._cells import Fields, Labels, Mesh, element_type, facet_centres, groups_among

UNKNOWN_ORDER = ("", 0)
_BY_CORNERS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}


@dataclass(frozen=True)
class Elements:
    """Consecutive elements of one family, such as "triangle", with their `nodes` (m, k), corners first.

    For a polyhedron, `nodes` lists each one's faces. The nodes after the corners are in VTK's order if
    `native` is None. Otherwise it names the format whose order they have and its number for the type, or is
    UNKNOWN_ORDER.
    """

    family: str
    nodes: Any
    native: tuple[str, int] | None = None

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def dimension(self) -> int:
        return element_type(self.family)[1]

    @property
    def type(self) -> str:
        """The family, followed by the number of nodes if there are more than the corners."""
        corners = element_type(self.family)[2]
        if corners and self.nodes.shape[1] > corners:
            return f"{self.family}{self.nodes.shape[1]}"
        return self.family

    def corners(self) -> Elements:
        """The same elements without their other nodes."""
        count = element_type(self.family)[2]
        return Elements(self.family, self.nodes[:, :count]) if count else self


@dataclass(frozen=True)
class Contents:
    """Points (k, 1 to 3) and runs of elements of any dimensions, in the file's order.

    `fields`, `sets` and `ids` have one row for each element.
    `point_fields` and `point_sets` have one for each point.
    `physical_tags` holds Gmsh's number for a set's name and dimension. `periodic` holds its links between
    entities: (dimension, entity, master entity), an affine map or nothing, and pairs of points (p, 2).
    `axisymmetric` says that the format or the cells' type makes the mesh a section of a body of revolution.
    """

    points: Floats
    runs: list[Elements]
    fields: Fields = field(default_factory=dict)
    sets: dict[str, Bools] = field(default_factory=dict)
    ids: Ints | None = None
    point_fields: Fields = field(default_factory=dict)
    point_sets: dict[str, Bools] = field(default_factory=dict)
    physical_tags: dict[tuple[str, int], int] = field(default_factory=dict)
    periodic: list[tuple[Ints, Floats, Ints]] = field(default_factory=list)
    axisymmetric: bool = False

    @property
    def dimensions(self) -> Ints:
        """Each element's dimension."""
        return np.repeat([run.dimension for run in self.runs], [len(run) for run in self.runs]).astype(int)

    def spans(self) -> Iterator[tuple[slice, Elements]]:
        """For each run that is not empty: its rows among all elements, and the run."""
        start = 0
        for run in filter(len, self.runs):
            yield slice(start, start := start + len(run)), run

    def cells_only(self) -> Contents:
        """The elements of the highest dimension, and the sets that have some of them."""
        dimensions = self.dimensions
        top = dimensions.max(initial=0)
        kept = dimensions == top
        return replace(
            self,
            runs=[run for run in self.runs if len(run) and run.dimension == top],
            fields={name: values[kept] for name, values in self.fields.items()},
            sets={name: mask[kept] for name, mask in self.sets.items() if mask[kept].any()},
            ids=None if self.ids is None else self.ids[kept],
        )

    def with_facets(self, named: dict[str, list[Ints]]) -> Contents:
        """A copy with facets added as elements in named sets. Each name has arrays (m, k) of corners."""
        added = [(name, nodes) for name, parts in named.items() for nodes in parts]
        names = np.repeat([name for name, _ in added], [len(nodes) for _, nodes in added])
        sets = {name: padded(mask, len(names)) for name, mask in self.sets.items()}
        for name in named:
            sets[name] = np.append(self.sets.get(name, np.zeros(len(self.dimensions), bool)), names == name)
        return replace(
            self,
            runs=self.runs + [Elements(_BY_CORNERS[nodes.shape[1]], nodes) for _, nodes in added],
            fields={name: padded(values, len(names)) for name, values in self.fields.items()},
            sets=sets,
            ids=None if self.ids is None else padded(self.ids, len(names)),
        )


def polygon_runs(polygons: Sequence[Sequence[int]]) -> list[Elements]:
    """Polygons given by their corners, as runs. One or two corners make a vertex or a line."""
    return [
        Elements(_BY_CORNERS.get(count, "polygon"), np.array(list(alike), dtype=np.intp))
        for count, alike in itertools.groupby(polygons, len)
    ]


def blank(like: NDArray[Any], count: int) -> NDArray[Any]:
    """`count` rows of missing values, of the same type and width as `like`: NaN, None, or else 0."""
    gap = {"f": np.nan, "O": None}.get(like.dtype.kind, 0)
    return np.full((count, *like.shape[1:]), gap, dtype=like.dtype)


def padded(values: NDArray[Any], count: int) -> NDArray[Any]:
    """The values, followed by that many blank rows."""
    return np.concatenate([values, blank(values, count)])


def mesh_of(contents: Contents) -> Mesh:
    """The cells of the highest dimension, with their fields and groups, and the names of their facets."""
    if not contents.dimensions.any():
        raise InputError("it holds no cells; export the mesh with its elements")
    mesh = Mesh(contents.points, [(run.type, run.nodes) for run in contents.runs])
    label(mesh, contents)
    return mesh


def label(mesh: Mesh, contents: Contents) -> None:
    """Attach the file's fields, groups, named facets and ids to the mesh of its cells."""
    contents = replace(contents, sets=_sets(contents))
    cells = contents.cells_only()
    # In 1D and 2D the mesh may have rotated its points into their own line or plane.
    points = contents.points if mesh.dimension == 3 else mesh._points
    facets: dict[str, list[Floats]] = {}
    for rows, run in contents.spans():
        if run.dimension == mesh.dimension - 1:
            if not 0 <= run.nodes.min() <= run.nodes.max() < len(points):
                raise InputError(
                    f"a {run.family} on the boundary names a point that is missing; export it again"
                )
            for name, mask in contents.sets.items():
                if mask[rows].any():
                    facets.setdefault(name, []).append(facet_centres(points, run.corners().nodes[mask[rows]]))
    named = {name: np.concatenate(facets[name]) for name in contents.sets if name in facets}
    axisymmetric = contents.axisymmetric and mesh.dimension < 3
    mesh._labels, mesh._original = Labels(cells.fields, cells.sets, named, cells.ids, axisymmetric), contents


def _sets(contents: Contents) -> dict[str, Bools]:
    """The file's sets and its `set:` fields. If it has neither, the groups of Gmsh's physical tags."""
    sets = contents.sets | {
        name: mask for name, mask in groups_among(contents.fields).items() if name not in contents.sets
    }
    tags = contents.fields.get("gmsh:physical")
    if sets or tags is None or tags.dtype.kind not in "iu" or tags.ndim > 1:
        return sets
    return {str(tag): tags == tag for tag in np.unique(tags) if tag}
