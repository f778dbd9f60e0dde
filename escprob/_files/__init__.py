"""Files in, cells and meshes out; results in, files out.

reading      chooses the reader
decode       bytes -> text or JSON
foreign      a file's opening -> the name of a format that is not read
axes         the names of columns -> those that are coordinates
vertices     a table or JSON -> one cell's vertices
geojson      maps, read and written
gis          shapefiles and GeoPackages -> GeoJSON
meshes/      the mesh formats, read and written
output       matrices and results for each cell -> files
atomic       `Output`: checks a path early, and replaces its file atomically
"""

from .atomic import Output
from .decode import load_json
from .output import (
    CELL_SUFFIXES,
    MATRIX_SUFFIXES,
    result_fields,
    visit_fields,
    write_cells,
    write_csv,
    write_matrix,
)
from .reading import mesh_from_meshio, read_cells, read_mesh, relabel
from .vertices import vertices_from_json

__all__ = [
    "CELL_SUFFIXES",
    "MATRIX_SUFFIXES",
    "Output",
    "load_json",
    "mesh_from_meshio",
    "read_cells",
    "read_mesh",
    "relabel",
    "result_fields",
    "vertices_from_json",
    "visit_fields",
    "write_cells",
    "write_csv",
    "write_matrix",
]
