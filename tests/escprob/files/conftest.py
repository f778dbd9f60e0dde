import json
import os

import meshio
import numpy as np
import pytest

from escprob import Mesh
from escprob._files import write_cells


@pytest.fixture
def read(tmp_path):
    """Save text files, written with bars for line ends, and read the first as a mesh."""

    def read(name, text, **others):
        for file, content in ({name: text} | {key.replace("_", "."): x for key, x in others.items()}).items():
            (tmp_path / file).write_text(content.replace("|", "\n") + "\n")
        return Mesh.read(tmp_path / name)

    return read


@pytest.fixture
def plate():
    """Two triangles and a quadrilateral, of areas 1, 2 and 6, among boundary lines."""
    points = [[0.0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 1, 0], [5, 0, 0], [5, 2, 0]]
    cells = [("triangle", [[0, 1, 3], [1, 2, 3]]), ("line", [[0, 1], [1, 4]]), ("quad", [[1, 4, 5, 2]])]
    return meshio.Mesh(
        points,
        cells,
        cell_data={"mfp": [np.array([0.1, 0.2]), np.array([9.0, 9.0]), np.array([0.3])]},
        point_data={"heat": np.arange(6.0)},
    )


@pytest.fixture
def save_map(tmp_path):
    """Save a row of squares of side 100, one for each set of properties."""

    def save(
        *properties, name="map.geojson", encoding="utf-8", corner=(500, 500), side=100, extra=(), **members
    ):
        ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        features = [
            {
                "type": "Feature",
                "id": i,
                "properties": row,
                "geometry": {"type": "Polygon", "coordinates": [(corner + side * (ring + [i, 0])).tolist()]},  # noqa: RUF005
            }
            for i, row in enumerate(properties)
        ]
        document = {"type": "FeatureCollection", **members, "features": [*extra, *features]}
        (tmp_path / name).write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
        return tmp_path / name

    return save


@pytest.fixture
def rewritten(tmp_path):
    """Write a mesh with a result that counts its cells, and give the path."""

    def rewrite(mesh, suffix):
        write_cells(path := tmp_path / f"rewritten{suffix}", mesh, {"result": np.arange(len(mesh)) + 0.5})
        return path

    return rewrite


@pytest.fixture
def gmsh():
    """Gmsh itself, with an empty model."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"Gmsh does not load: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


@pytest.fixture
def in_vtk():
    """Open a file with VTK itself: its grid, and its cells' signed sizes."""
    from vtkmodules import vtkFiltersVerdict, vtkIOLegacy, vtkIOXdmf2, vtkIOXML

    readers = {
        ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
        ".vtk": vtkIOLegacy.vtkUnstructuredGridReader,
        ".xdmf": vtkIOXdmf2.vtkXdmfReader,
    }

    def read(path, size="Volume"):
        reader, sizes = readers[path.suffix](), vtkFiltersVerdict.vtkCellSizeFilter()
        reader.SetFileName(str(path))
        sizes.SetInputConnection(reader.GetOutputPort())
        sizes.Update()
        grid = sizes.GetOutput()
        return grid, [grid.GetCellData().GetArray(size).GetTuple1(i) for i in range(grid.GetNumberOfCells())]

    return read
