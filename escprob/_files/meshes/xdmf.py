"""XDMF 2 and 3: one unstructured mesh.

DOLFINx and meshio write further grids on the same points. Those add fields to the cells, or tags to facets.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import Floats, Ints, warn
from ..._cells import Fields, element_type
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import exactly, mask_of, numbers, tables
from .xdmf_items import Document, unsupported_xdmf

# For each type's number in a mixed topology: its name, its family, and its count of nodes (0 if free).
TOPOLOGIES = {
    1: ("Polyvertex", "vertex", 0), 2: ("Polyline", "line", 0), 3: ("Polygon", "polygon", 0),
    4: ("Triangle", "triangle", 3), 5: ("Quadrilateral", "quad", 4), 6: ("Tetrahedron", "tetra", 4),
    7: ("Pyramid", "pyramid", 5), 8: ("Wedge", "wedge", 6), 9: ("Hexahedron", "hexahedron", 8),
    34: ("Edge_3", "line", 3), 35: ("Quadrilateral_9", "quad", 9), 36: ("Triangle_6", "triangle", 6),
    37: ("Quadrilateral_8", "quad", 8), 38: ("Tetrahedron_10", "tetra", 10),
    39: ("Pyramid_13", "pyramid", 13), 40: ("Wedge_15", "wedge", 15), 41: ("Wedge_18", "wedge", 18),
    48: ("Hexahedron_20", "hexahedron", 20), 49: ("Hexahedron_24", "hexahedron", 24),
    50: ("Hexahedron_27", "hexahedron", 27),
}  # fmt: skip
TOPOLOGIES |= {47 + k: (f"Hexahedron_{k**3}", "hexahedron", k**3) for k in range(4, 11)}
TOPOLOGIES[64] = ("Hexahedron_1331", "hexahedron", 1331)
_SHORT = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}


def read_xdmf(path: Path) -> Contents:
    document = Document(path)
    domains = document.root.findall("Domain")
    grids = [_grid(document, grid) for domain in domains for grid in _uniform_grids(document, domain)]
    if document.root.tag != "Xdmf" or not grids:
        raise ValueError("it has no grid")
    mesh = max(grids, key=lambda grid: (grid.dimensions.max(initial=0), len(grid.dimensions)))
    facets: dict[str, dict[str, list[Ints]]] = {}  # by attribute and then by value
    for grid in grids:
        if grid is mesh:
            continue
        if not np.array_equal(grid.points, mesh.points):
            raise unsupported_xdmf("several grids on different points")
        mesh.point_fields.update(grid.point_fields)
        mesh.point_sets.update(grid.point_sets)
        codimension = mesh.dimensions.max(initial=0) - grid.dimensions.max(initial=0)
        if codimension == 0:
            _add_cell_data(mesh, grid)
        elif codimension == 1:
            facets |= {
                name: _tagged_facets(grid, tags) for name, tags in grid.fields.items() if tags.ndim == 1
            }
    named = {
        f"{name}:{tag}" if len(facets) > 1 else tag: nodes
        for name, tagged in facets.items()
        for tag, nodes in tagged.items()
    }
    return mesh.with_facets(named) if named else mesh


def _uniform_grids(document: Document, parent: Element) -> Iterator[Element]:
    """The grids that hold cells. Of a time series, only the last step is taken."""
    grids = document.children(parent, "Grid")
    if parent.get("CollectionType", "").lower() == "temporal" and len(grids) > 1:
        warn(f"{parent.get('Name', 'the series')!r} has {len(grids)} time steps; the last is used")
        grids = grids[-1:]
    for grid in grids:
        kind = (grid.get("GridType") or grid.get("Type") or "Uniform").lower()
        if kind in ("collection", "tree"):
            yield from _uniform_grids(document, grid)
        elif kind == "uniform":
            yield grid
        else:
            raise unsupported_xdmf(f"a grid of the type {kind}")


def _grid(document: Document, grid: Element) -> Contents:
    (topology,), (geometry,) = (
        exactly(document.children(grid, tag), 1, f"a grid's {tag}") for tag in ("Topology", "Geometry")
    )
    runs, points = _runs(document, topology), _points(document, geometry)
    contents = Contents(points, runs)
    counts = {"cell": sum(map(len, runs)), "node": len(points)}
    fields: dict[str, Fields] = {"cell": contents.fields, "node": contents.point_fields}
    for attribute in document.children(grid, "Attribute"):
        centre, name = attribute.get("Center", "Node").lower(), attribute.attrib["Name"]
        if centre in fields and len(document.children(attribute, "DataItem")) == 1:
            table = document.arrays(attribute)[0].reshape(counts[centre], -1)
            fields[centre][name] = table[:, 0] if table.shape[1] == 1 else table
        else:
            warn(f"the attribute {name!r} is not one value for each cell or point, and was left out")
    sets = {"cell": contents.sets, "node": contents.point_sets}
    for number, element in enumerate(document.children(grid, "Set"), 1):
        kind, name = element.get("SetType") or element.get("Type", "Node"), element.get("Name") or str(number)
        if (key := kind.lower()) in sets:
            members = mask_of(document.arrays(element)[0].ravel(), counts[key])
            sets[key][name] = sets[key].get(name, False) | members
        else:  # the format does not say how a cell's faces and edges are numbered
            warn(f"the {kind} set {name!r} was left out: only sets of cells and of nodes are read")
    return contents


def _points(document: Document, geometry: Element) -> Floats:
    layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    if layout not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
        raise unsupported_xdmf(f"the geometry {layout}")
    arrays = document.arrays(geometry)
    if "_" in layout:
        points = np.column_stack([x.ravel() for x in arrays])
    else:
        points = arrays[0].reshape(-1, len(layout))
    return points + numbers(origin) if (origin := geometry.get("Origin")) else points


def _runs(document: Document, topology: Element) -> list[Elements]:
    kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    if kind.endswith("mesh") or "Order" in topology.attrib:
        raise unsupported_xdmf("a structured grid, or its own order of nodes")
    base = int(topology.get("BaseOffset") or 0)
    (stream,) = exactly(document.arrays(topology), 1, "the topology's list of DataItems")
    if kind == "mixed":
        return [_mixed(table, base) for table in tables(stream.ravel().astype(np.intp), _record)]
    return [_uniform(kind, topology, stream.astype(np.intp) - base)]


def _corner_sets(grid: Contents) -> list[frozenset[int]]:
    return [frozenset(row) for run in grid.runs for row in run.corners().nodes.tolist()]


def _add_cell_data(mesh: Contents, grid: Contents) -> None:
    """Add the fields and sets of a grid that lists some or all of the mesh's cells, in any order."""
    index = {corners: row for row, corners in enumerate(_corner_sets(mesh))}
    rows, count = [index.get(corners, -1) for corners in _corner_sets(grid)], len(mesh.dimensions)
    if -1 in rows:
        raise unsupported_xdmf("several grids with different cells")
    complete = len(set(rows)) == count
    for name, values in grid.fields.items():
        shape = count, *values.shape[1:]
        mesh.fields[name] = np.empty(shape, values.dtype) if complete else np.full(shape, np.nan)
        mesh.fields[name][rows] = values
    for name, mask in grid.sets.items():
        mesh.sets[name] = mask_of(np.array(rows)[mask], count)


def _tagged_facets(grid: Contents, tags: Floats) -> dict[str, list[Ints]]:
    """The corners of a grid's elements, by the value of their tag. Fractional values are not tags."""
    if (tags != tags.round()).any():
        warn("a field on the facets was left out")
        return {}
    return {
        str(int(tag)): [run.corners().nodes[tags[span] == tag] for span, run in grid.spans()]
        for tag in np.unique(tags)
    }


def _record(stream: Ints) -> tuple[int, list[int]]:
    if stream[0] not in TOPOLOGIES:
        raise unsupported_xdmf("polyhedra" if stream[0] == 16 else f"cells of type {stream[0]}")
    count = TOPOLOGIES[stream[0]][2]
    return (1 + count, [0]) if count else (2 + int(stream[1]), [0, 1])


def _mixed(table: Ints, base: int) -> Elements:
    number = int(table[0, 0])
    return _elements(number, table[:, 1 if TOPOLOGIES[number][2] else 2 :] - base)


def _uniform(kind: str, topology: Element, nodes: Ints) -> Elements:
    family, mark, count = kind.partition("_")
    names = {name.lower(): number for number, (name, _, _) in TOPOLOGIES.items()}
    if (number := names.get(_SHORT.get(family, family) + mark + count)) is None:
        raise unsupported_xdmf(f"the topology {kind}")
    width = TOPOLOGIES[number][2] or int(topology.get("NodesPerElement") or nodes.shape[-1])
    return _elements(number, nodes.reshape(-1, width))


def _elements(number: int, nodes: Ints) -> Elements:
    name, family, count = TOPOLOGIES[number]
    if not count and nodes.shape[1] != (element_type(family)[2] or nodes.shape[1]):
        raise unsupported_xdmf(f"a {name} of {nodes.shape[1]} points")
    return Elements(family, nodes, UNKNOWN_ORDER if count == 24 or count > 27 else None)
