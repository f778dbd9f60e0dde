"""Meshes: many cells in a fixed order, stored as a few blocks."""

from __future__ import annotations

import copy
import operator
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import Bools, Floats, InputError, require_derive, with_default_settings
from .._geometry import PAPER_KINDS, Block
from .connectivity import Connectivity, Run, read_runs
from .conversion import CellLike, GeoObject, as_cells, geometry_of, is_meshio_mesh
from .elements import element_blocks, element_cell
from .embedding import own_coordinates
from .facets import Facets, facets_of
from .labels import Labels, of_features
from .origins import common_origin, moved
from .points import Coordinates, read_coordinates
from .projections import warn_of_projection
from .shapes import AnyCell


class Mesh:
    """Cells of one dimension, in a fixed order.

    ``len(mesh)``, ``mesh[i]``, iteration and `volumes` follow the order of the input. `Mesh.read` reads a
    mesh from a file, and `Mesh.from_cells` joins single cells. The cells are not checked for overlaps.

    Parameters
    ----------
    points : array_like, shape (k, n)
        The nodes, which are stored as float64. If the cells lie in one plane or on one line, the mesh gets
        coordinates within it.
    cells : mapping, or iterable of (type, connectivity) pairs or of meshio cell blocks
        For each element type, one row of indices into `points` per element, in meshio's order of nodes.
        The types are "line", "triangle", "quad", "pixel", "polygon", "tetra", "pyramid", "wedge",
        "hexahedron", "voxel" and "polyhedron", whose row is a list of faces. They may be mixed, and have
        either orientation. Only the cells of the highest dimension are kept.

    Raises
    ------
    InputError
        If a cell is flat or tangled, an index or type is invalid, or the mesh is a curved surface or line.

    Warns
    -----
    UserWarning
        If elements of higher order, such as "triangle6", are reduced to their corners.

    Examples
    --------
    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    >>> mesh = Mesh(points, {"quad": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]})
    >>> len(mesh), mesh.volumes
    (2, array([1. , 0.5]))
    >>> mesh[1]
    Cell([[1.0, 0.0], [2.0, 0.0], [1.0, 1.0]])
    """

    @with_default_settings
    def __init__(self, points: Coordinates, cells: Connectivity) -> None:
        coordinates = read_coordinates(points, "the mesh's points", finite=False)
        if coordinates.ndim == 0:
            raise InputError("the mesh's points must have shape (k, n), one point per row")
        runs, dimension = read_runs(coordinates, cells)
        self._assemble(own_coordinates(coordinates, runs, dimension), runs)

    def _assemble(self, points: Floats, runs: list[Run]) -> None:
        self._points, self._runs = points, runs
        self._starts = np.cumsum([0, *map(len, runs)])
        self._labels = Labels()
        self._original: Any = None  # the contents of its file, kept for writing results in the same form
        self._blocks = self._blocks_about(np.zeros(points.shape[1]))

    def _blocks_about(self, origin: Floats) -> list[Block]:
        """The cells' blocks, with `origin` (n,) subtracted before their kinds are recognised."""
        blocks: list[Block] = []
        elements = defaultdict(list)
        for run, start in zip(self._runs, self._starts, strict=False):
            index = np.arange(start, start + len(run))
            if isinstance(run, list):
                blocks += [replace(moved(cell, origin), index=index[i : i + 1]) for i, cell in enumerate(run)]
            else:
                elements[run.shape[1]].append((run, index))
        for alike in elements.values():
            nodes, index = map(np.concatenate, zip(*alike, strict=True))
            blocks += element_blocks((self._points - origin)[nodes], index)
        return _merge(blocks)

    @cached_property
    def _near_origin(self) -> list[Block]:
        """The blocks to integrate. A mesh far from the origin is first translated there: see `origins`."""
        origin = common_origin(self._blocks)
        return self._blocks_about(origin) if origin.any() else self._blocks

    def __getstate__(self) -> dict[str, Any]:
        cached = ("_facets", "_near_origin")
        return {name: value for name, value in self.__dict__.items() if name not in cached}

    @classmethod
    @with_default_settings
    def read(cls, path: str | os.PathLike[str]) -> Mesh:
        """Read a mesh, or the polygons of a map, from a file.

        Parameters
        ----------
        path : str or path-like
            Its extension gives the format: Gmsh, VTK, Abaqus, Exodus, EIRENE, GeoJSON and the others that
            docs/files.md lists.

        Returns
        -------
        Mesh
            With the file's cell data as `fields`, and its named sets as `groups` and `boundaries`.

        Raises
        ------
        InputError
            If the file is missing, incomplete or in an unsupported format, or holds an invalid cell.

        Warns
        -----
        UserWarning
            If elements are reduced to their corners, or a map's coordinates are not true lengths.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> text = '{"type": "Polygon", "coordinates": [[[0, 0], [400, 0], [0, 300], [0, 0]]]}'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "field.geojson")
        ...     _ = path.write_text(text)
        ...     Mesh.read(path).volumes
        array([60000.])
        """
        require_derive()
        from .._files import read_mesh

        return read_mesh(path)

    @classmethod
    @with_default_settings
    def from_cells(cls, cells: Iterable[CellLike] | GeoObject | Mapping[str, object]) -> Mesh:
        """Join single cells into a mesh.

        Parameters
        ----------
        cells : iterable of cells, GeoDataFrame, GeoSeries or GeoJSON collection
            Each is a `Cell`, `Polygon` or `Polyhedron`, the vertices of a convex cell, or a Shapely or
            GeoJSON polygon. A MultiPolygon is one cell.

        Returns
        -------
        Mesh
            With a frame's columns, or the features' properties, as its `fields`.

        Raises
        ------
        InputError
            If there are no cells, or some are invalid or of another dimension. All of those are listed.

        Warns
        -----
        UserWarning
            If a map's coordinates are in degrees or in a Mercator projection.

        Examples
        --------
        >>> Mesh.from_cells([[0, 1], [1, 3]])
        <Mesh: 2 cells in 1D (2 segment), volume 3>
        """
        collection, crs = geometry_of(cells), getattr(cells, "crs", None)
        if collection and collection["type"] in ("FeatureCollection", "GeometryCollection"):
            cells = collection.get("features", collection.get("geometries", ()))
        elif collection or isinstance(cells, str | os.PathLike) or not isinstance(cells, Iterable):
            raise InputError("from_cells needs many cells: put one in a list, or use Mesh.read for a file")
        if isinstance(cells, np.ndarray) and cells.ndim == 3 and cells.size and cells.shape[2] <= 3:
            m, k, n = cells.shape
            if k == n + 1:  # simplices need no hull, so all are built at once
                family = ("line", "triangle", "tetra")[n - 1]
                return cls(cells.reshape(-1, n), {family: np.arange(m * k).reshape(m, k)})
        if not (run := as_cells(cells)):
            raise InputError("the mesh is empty: give at least one cell")
        mesh = cls.__new__(cls)
        mesh._assemble(np.empty((0, run[0].dimension)), [run])
        if collection and "features" in collection:
            mesh._labels = of_features(collection["features"])
            points = np.concatenate([block.points.reshape(-1, 2) for block in mesh._blocks])
            box = np.array([points.min(axis=0), points.max(axis=0)])
            warn_of_projection(box, crs or collection.get("crs"))
        return mesh

    @property
    def dimension(self) -> int:
        """The dimension of the cells: 1, 2 or 3. It may be less than that of the points given."""
        return self._blocks[0].dimension

    @property
    def volumes(self) -> Floats:
        """The cells' lengths, areas or volumes, of shape (len(mesh),)."""
        volumes = np.empty(len(self))
        for block in self._blocks:
            volumes[block.index] = block.volumes
        return volumes

    @property
    def fields(self) -> Mapping[str, NDArray[np.generic]]:
        """A file's cell data or a frame's columns by name, as read-only arrays with one row per cell."""
        return _read_only(self._labels.fields)

    @property
    def groups(self) -> Mapping[str, Bools]:
        """A file's groups of cells by name, as read-only masks of shape (len(mesh),).

        These are Gmsh's physical groups, Abaqus's sets, Exodus's blocks and the like.
        """
        return _read_only(self._labels.groups)

    @property
    @with_default_settings
    def boundaries(self) -> tuple[str, ...]:
        """The names of the groups of facets on the mesh's boundary."""
        return tuple(
            name
            for name, centres in self._labels.facets.items()
            if len(self._facets.having(centres, self._facets.boundary))
        )

    @with_default_settings
    def with_boundaries(self, tests: Mapping[str, Callable[[Floats], ArrayLike]]) -> Mesh:
        """Name parts of the boundary, so that `trace` can give each its own kind of wall.

        Parameters
        ----------
        tests : mapping of str to callable
            For each new name, a function that takes the centres, of shape (m, n), of the facets on the
            boundary, and returns a Boolean mask of those that get the name.

        Returns
        -------
        Mesh
            A copy with those names added to its `boundaries`.

        Raises
        ------
        InputError
            If a name is taken or is "*", or a test does not return a mask or selects no facet.

        Examples
        --------
        >>> mesh = Mesh([0, 1, 3], {"line": [[0, 1], [1, 2]]})
        >>> mesh.with_boundaries({"left": lambda centres: centres[:, 0] < 0.5}).boundaries
        ('left',)
        """
        if not isinstance(tests, Mapping) or not all(map(callable, tests.values())):
            raise InputError(
                "give a function for each name, as in {'left': lambda centres: centres[:, 0] < 1e-9}"
            )
        centres, named = self._facets.centres(self._facets.boundary), {}
        for name, test in tests.items():
            if not isinstance(name, str) or name == "*" or name in self.boundaries:
                raise InputError(f"a boundary needs a new name, as text and other than '*', not {name!r}")
            mask = np.asarray(test(centres.copy()))
            mask = mask[:, 0] if mask.shape == (len(centres), 1) else mask
            if mask.dtype != bool or mask.shape != (len(centres),):
                raise InputError(
                    f"the test for {name!r} must return True or False for each of {len(centres)} centres, "
                    f"not {mask.dtype} of shape {mask.shape}"
                )
            if not mask.any():
                raise InputError(
                    f"the test for {name!r} holds for no facet of the boundary, whose centres lie between "
                    f"{centres.min(axis=0).tolist()} and {centres.max(axis=0).tolist()}; allow for rounding"
                )
            named[name] = centres[mask]
        mesh = copy.copy(self)
        mesh._labels, mesh._facets = replace(self._labels, facets=self._labels.facets | named), self._facets
        return mesh

    @cached_property
    def _facets(self) -> Facets:
        return facets_of(self)

    def __len__(self) -> int:
        return int(self._starts[-1])

    @with_default_settings
    def __getitem__(self, index: int) -> AnyCell:
        if isinstance(index, slice) or np.ndim(index):
            raise TypeError("a mesh takes the number of one cell; for several, pass them to Mesh.from_cells")
        index = operator.index(index)
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no cell {index} in a mesh of {len(self)}")
        index %= len(self)
        which = np.searchsorted(self._starts, index, side="right") - 1
        run, row = self._runs[which], int(index - self._starts[which])
        return run[row] if isinstance(run, list) else element_cell(self._points[run[row]])

    def __iter__(self) -> Iterator[AnyCell]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        counts: dict[str, int] = defaultdict(int)
        for block in self._blocks:
            counts[block.kind if block.kind in PAPER_KINDS else "general"] += len(block)
        kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        cells = f"{len(self)} cell{'s' * (len(self) > 1)}"
        return f"<Mesh: {cells} in {self.dimension}D ({kinds}), volume {self.volumes.sum():.6g}>"


class MeshioMesh(Protocol):
    """A `meshio.Mesh`."""

    @property
    def points(self) -> Floats: ...

    @property
    def cells(self) -> Iterable[object]: ...


MeshLike: TypeAlias = Mesh | MeshioMesh


def is_mesh(thing: object) -> bool:
    """Whether `as_mesh` takes this."""
    return isinstance(thing, Mesh) or is_meshio_mesh(thing)


def as_mesh(thing: Any, purpose: str) -> Mesh:
    """An argument that must be a mesh, ours or meshio's. `purpose` opens the error message, as "a matrix"."""
    if isinstance(thing, Mesh):
        return thing
    if is_meshio_mesh(thing):
        require_derive()
        from .._files import mesh_from_meshio

        return mesh_from_meshio(thing)
    kind = type(thing)
    name = f"{kind.__module__}.Mesh" if kind.__name__ == "Mesh" else kind.__name__
    raise InputError(
        f"{purpose} needs a Mesh, not a {name}; make one with Mesh, Mesh.read or Mesh.from_cells"
    )


def _read_only(arrays: Mapping[str, NDArray[Any]]) -> Mapping[str, NDArray[Any]]:
    views = {name: array.view() for name, array in arrays.items()}
    for view in views.values():
        view.flags.writeable = False
    return MappingProxyType(views)


def _merge(blocks: list[Block]) -> list[Block]:
    """One block for each topology, with its cells in the mesh's order."""
    alike = defaultdict(list)
    for block in blocks:
        alike[block.kind, block.points.shape[1], block.facets.tobytes()].append(block)
    merged = []
    for first, *others in alike.values():
        if others:
            arrays = ([getattr(b, name) for b in (first, *others)] for name in ("index", "points", "volumes"))
            index, points, volumes = map(np.concatenate, arrays)
            first = Block(first.kind, index, points, first.facets, volumes)[np.argsort(index)]
        merged.append(first)
    return merged
