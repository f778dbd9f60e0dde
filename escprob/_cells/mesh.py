"""Meshes: many cells in a fixed order, stored as a few blocks."""

import copy
import operator
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from types import MappingProxyType
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import Bools, Floats, InputError, Ints, require_derive, warn, with_default_settings
from .._geometry import PAPER_KINDS, Block
from .conversion import as_cells, geometry_of, is_meshio_mesh
from .elements import element_blocks, element_cell, element_type, naming_cell
from .facets import Facets, facets_of
from .labels import Labels, of_features
from .origins import common_origin, moved
from .points import Coordinates, read_coordinates, read_points, rows_of
from .projections import warn_of_projection
from .shapes import AnyCell, Polyhedron

# A run of consecutive cells: corner indices (m, k) into the mesh's points, or finished cells.
_Run = Ints | list[AnyCell]


class Mesh:
    """Cells of one dimension, in order. `cells` is as in meshio: {"triangle": connectivity}, or such pairs.

    Only the cells of the highest dimension are kept. If they lie in one plane or on one line, so does
    the mesh, whatever the number of coordinates. Higher-order cells are reduced to their corners.

    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    >>> mesh = Mesh(points, {"quad": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]})
    >>> len(mesh), mesh.volumes
    (2, array([1. , 0.5]))
    """

    @with_default_settings
    def __init__(self, points: Coordinates, cells: Any) -> None:
        groups = _highest(cells)
        dimension = element_type(groups[0][0])[1]
        coordinates = read_coordinates(points, "the mesh's points", finite=False)
        if coordinates.ndim == 0:
            raise InputError("the mesh's points must have shape (k, n), one point a row")
        runs: list[_Run] = []
        curved = set()
        for name, data in groups:
            family, _, count = element_type(name)
            start = sum(map(len, runs))
            if family == "polyhedron":
                runs.append([_polyhedron(coordinates, faces, start + i) for i, faces in enumerate(data)])
                continue
            for nodes in _connectivity(name, data, start, len(coordinates)):
                if count and nodes.shape[1] > count:
                    curved.add(name)
                order = [0, 1, 3, 2, 4, 5, 7, 6][:count] if family in ("pixel", "voxel") else slice(count)
                runs.append(np.array(nodes[:, order]))
        if curved:
            warn(
                f"second-order and higher cells ({', '.join(sorted(curved))}) are reduced to their corners,"
                " so curved edges become straight"
            )
        self._assemble(_own_coordinates(coordinates, runs, dimension), runs)

    def _assemble(self, points: Floats, runs: list[_Run]) -> None:
        self._points, self._runs = points, runs
        self._starts = np.cumsum([0, *map(len, runs)])
        self._labels = Labels()
        self._original: Any = None  # what a file held, for writing it again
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
        """The blocks to integrate: `_blocks`, or if the mesh is distant, those of its moved copy."""
        origin = common_origin(self._blocks)
        return self._blocks_about(origin) if origin.any() else self._blocks

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_source" in state:  # stored by the first release, which kept no groups apart from the file
            from .._files import relabel

            self._labels, self._original = Labels(self.__dict__.pop("_fields")), self.__dict__.pop("_source")
            relabel(self)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in self.__dict__.items() if name not in ("_facets", "_near_origin")
        }

    @classmethod
    @with_default_settings
    def read(cls, path: str | os.PathLike[str]) -> "Mesh":
        """Read a mesh (Gmsh, VTK, Abaqus, EIRENE and so on), or the polygons of a map. See docs/files.md."""
        require_derive()
        from .._files import read_mesh

        return read_mesh(path)

    @classmethod
    @with_default_settings
    def from_cells(cls, cells: Iterable[Any]) -> "Mesh":
        """A mesh of cells, bare vertices or Shapely geometries, or of a GeoPandas frame or series.

        A MultiPolygon is one cell. The columns of a frame become `fields`.
        """
        collection, crs = geometry_of(cells), getattr(cells, "crs", None)
        if collection and collection["type"] in ("FeatureCollection", "GeometryCollection"):
            cells = collection.get("features", collection.get("geometries", ()))
        elif collection or isinstance(cells, str | os.PathLike) or not isinstance(cells, Iterable):
            raise InputError("from_cells needs many cells: put one in a list, or use Mesh.read for a file")
        if isinstance(cells, np.ndarray) and cells.ndim == 3 and cells.size and cells.shape[2] <= 3:
            m, k, n = cells.shape
            if k == n + 1:  # simplices need no hull, so all are built at once
                return cls(
                    cells.reshape(-1, n),
                    {("line", "triangle", "tetra")[n - 1]: np.arange(m * k).reshape(m, k)},
                )
        if not (run := as_cells(cells)):
            raise InputError("the mesh is empty: give at least one cell")
        mesh = cls.__new__(cls)
        mesh._assemble(np.empty((0, run[0].dimension)), [run])
        if collection and "features" in collection:
            mesh._labels = of_features(collection["features"])
            points = np.concatenate([block.points.reshape(-1, 2) for block in mesh._blocks])
            warn_of_projection(
                np.array([points.min(axis=0), points.max(axis=0)]), crs or collection.get("crs")
            )
        return mesh

    @property
    def dimension(self) -> int:
        """1, 2 or 3."""
        return self._blocks[0].dimension

    @property
    def volumes(self) -> Floats:
        """The cells' lengths, areas or volumes, of shape (len(mesh),)."""
        volumes = np.empty(len(self))
        for block in self._blocks:
            volumes[block.index] = block.volumes
        return volumes

    @property
    def fields(self) -> Mapping[str, NDArray[Any]]:
        """The file's cell data or properties by name, each with one row a cell. Read-only."""
        return _read_only(self._labels.fields)

    @property
    def groups(self) -> Mapping[str, Bools]:
        """The file's groups of cells by name, each as a mask of shape (len(mesh),). Read-only."""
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
    def with_boundaries(self, tests: Mapping[str, Callable[[Floats], Any]]) -> "Mesh":
        """The same mesh with further named boundaries.

        Each test takes the centres (m, n) of the boundary's facets, and returns a mask of those to name.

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
                    "not "
                    f"{mask.dtype} of shape {mask.shape}"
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
        return Mesh(thing.points, thing.cells)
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


def _highest(cells: Any) -> list[tuple[str, Any]]:
    """The (type, connectivity) pairs of the highest dimension that are not empty."""
    try:
        pairs: Any = cells.items() if isinstance(cells, Mapping) else cells
        groups = [(pair.type, pair.data) if hasattr(pair, "type") else tuple(pair) for pair in pairs]
        groups = [(name, rows_of(data)) for name, data in groups if len(data)]
    except (TypeError, ValueError):
        raise InputError(
            'cells must be like {"triangle": [[0, 1, 2], ...]}, or a list of such pairs'
        ) from None
    dimension = max((element_type(name)[1] for name, _ in groups), default=0)
    if not dimension:
        raise InputError("the mesh is empty: it has no lines, faces or solids")
    return [(name, data) for name, data in groups if element_type(name)[1] == dimension]


def _connectivity(name: str, data: Any, start: int, points: int) -> Iterator[Ints]:
    """Checked arrays of node indices: one, or for polygons one for each run of equal length."""
    count = element_type(name)[2]
    digits = name[len(name.rstrip("0123456789")) :]
    expected = int(digits) if digits and count else None if "lagrange" in name.lower() else count
    try:
        arrays = (
            [data]
            if isinstance(data, np.ndarray) and data.ndim == 2
            else [list(g) for _, g in groupby(data, len)]
        )
        arrays = [np.asarray(array) for array in arrays]
    except (TypeError, ValueError):
        raise InputError(f"the {name} cells must be rows of point indices, one row a cell") from None
    for nodes in arrays:
        if nodes.ndim != 2 or nodes.shape[1] < (count or 3) or nodes.shape[1] != (expected or nodes.shape[1]):
            raise InputError(
                f"cell {start}: a {name} needs {expected or 'at least 3'} point indices, one row a cell"
            )
        if nodes.dtype.kind not in "iu" and not (
            nodes.dtype.kind == "f" and (nodes == np.round(nodes)).all()
        ):
            raise InputError(f"the {name} cells must hold integer indices into the points")
        if nodes.min() < 0 or nodes.max() >= points:
            row = ((nodes < 0) | (nodes >= points)).any(axis=1).argmax()
            raise InputError(
                f"cell {start + row} has point indices {nodes[row].tolist()}, not all from 0 to {points - 1}"
            )
        yield nodes.astype(np.intp, copy=False)
        start += len(nodes)


def _polyhedron(points: Floats, faces: Any, index: int) -> AnyCell:
    with naming_cell(index):
        try:
            used = np.unique(np.concatenate(faces))
        except (TypeError, ValueError):
            used = np.empty(0)
        if used.dtype.kind not in "iu" or used[0] < 0 or used[-1] >= len(points):
            raise InputError(f"its faces must be lists of point indices from 0 to {len(points) - 1}")
        return Polyhedron(points[used], [np.searchsorted(used, face) for face in faces])


def _own_coordinates(points: Floats, runs: list[_Run], dimension: int) -> Floats:
    """The points with as many coordinates as the cells have dimensions. Unused points become 0."""
    used = np.zeros(len(points), dtype=bool)
    for run in runs:
        if not isinstance(run, list):
            used[run] = True
    own = np.zeros((len(points), dimension))
    if used.any():
        own[used] = _flatten(read_points(points[used], "the mesh's points"), dimension)
    return own


def _flatten(points: Floats, dimension: int) -> Floats:
    """Coordinates within the plane or line that holds the points."""
    n = points.shape[1]
    if n < dimension:
        raise InputError(f"the cells are {dimension}D, but the points have only {n} coordinate(s)")
    if n == dimension:
        return points
    extent = np.ptp(points, axis=0)
    axes = np.sort(np.argsort(-extent, kind="stable")[:dimension])
    if (np.delete(extent, axes) <= 1e-9 * extent[axes].min()).all():
        return points[:, axes]
    local = points - points.mean(axis=0)
    spread, directions = np.linalg.svd(local, full_matrices=False)[1:]
    basis = directions[:dimension]
    # Files often hold single precision. A bulge that small changes lengths by its square.
    bulge = np.abs(local - local @ basis.T @ basis).max()
    if bulge > 1e-6 * spread[dimension - 1] / np.sqrt(len(points)) * 4 + 1e-14 * np.abs(points).max():
        shape, home = (
            ("curved line", "on one straight line") if dimension == 1 else ("curved surface", "in one plane")
        )
        raise InputError(
            f"the mesh is a {shape}, {bulge:.3g} away from lying {home}, so straight steps would leave it:"
            " flatten it, or mesh the region that it bounds. Gmsh saves that only if it has a physical group"
        )
    # The axes nearest to the plane, projected onto it and made orthonormal, keep their order and sense.
    axes = np.sort(np.argsort(-(basis**2).sum(axis=0).round(9), kind="stable")[:dimension])
    turn, upper = np.linalg.qr(basis[:, axes])
    frame = basis.T @ (turn * np.sign(np.diagonal(upper)))
    return np.asarray((points - points[0]) @ frame + points[0] @ frame)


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
