"""Choose the reader for a mesh file, and turn whatever it raises into a one-line refusal."""

import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from ..._base import InputError, missing_package, warn
from ..._cells import Mesh
from .abaqus import read_abaqus
from .contents import Contents, mesh_of
from .dolfin import read_dolfin
from .eirene import read_eirene
from .exodus import read_exodus
from .gmsh import read_gmsh
from .kratos import read_kratos
from .med import read_med
from .medit import read_medit
from .nastran import read_nastran
from .netgen import read_netgen
from .records import file_bytes
from .solps import read_solps
from .su2 import read_su2
from .surfaces import read_obj, read_off
from .tecplot import read_tecplot
from .tetgen import read_tetgen
from .vtk_legacy import read_vtk_legacy
from .vtk_xml import read_vtk_xml
from .xdmf import read_xdmf

Reader = Callable[[Path], Contents]


def _meshio(kind: str) -> Reader:
    """meshio's reader of that name. meshio is imported only when a file needs it."""

    def read(path: Path) -> Contents:
        from .through_meshio import read_through_meshio

        return read_through_meshio(path, kind)

    return read


# For each format, the endings of its file names and its reader.
FORMATS: dict[str, tuple[str, Reader]] = {
    "Gmsh": (".msh", read_gmsh),
    "VTK's XML": (".vtu .pvtu .vts .vtr .vti .vtp", read_vtk_xml),
    "VTK's legacy": (".vtk", read_vtk_legacy),
    "XDMF": (".xdmf .xmf", read_xdmf),
    "Abaqus": (".inp", read_abaqus),
    "Nastran": (".bdf .fem .nas", read_nastran),
    "Exodus": (".e .exo .ex2 .exii .g .gen", read_exodus),
    "MED": (".med .rmed", read_med),
    "SU2": (".su2", read_su2),
    "EIRENE": (".33 .34", read_eirene),
    "SOLPS": ("b2fgmtry", read_solps),
    "Tecplot": (".dat .tec", read_tecplot),
    "Kratos": (".mdpa", read_kratos),
    "Netgen": (".vol .vol.gz", read_netgen),
    "Medit": (".mesh", read_medit),
    "DOLFIN": (".xml", read_dolfin),
    "TetGen": (".ele .node", read_tetgen),
    "OBJ": (".obj", read_obj),
    "OFF": (".off", read_off),
    "ANSYS": ("", _meshio("ansys")),
    "AVS UCD": (".avs .ucd", _meshio("avsucd")),
    "CGNS": (".cgns", _meshio("cgns")),
    "FLAC3D": (".f3grid", _meshio("flac3d")),
    "MOAB": (".h5m", _meshio("h5m")),
    "HMF": (".hmf", _meshio("hmf")),
    "Medit's binary": (".meshb", _meshio("medit")),
    "PERMAS": (".post .post.gz .dato .dato.gz", _meshio("permas")),
    "PLY": (".ply", _meshio("ply")),
    "STL": (".stl", _meshio("stl")),
    "UGRID": (".ugrid", _meshio("ugrid")),
    "WKT": (".wkt", _meshio("wkt")),
}
# Formats that share an extension with another: that extension, and a pattern that only their files match.
_SHARED_EXTENSIONS = {
    "ANSYS": (".msh", rb"\A\s*\("),
    "AVS UCD": (".inp", rb"\A(?:\s*+#.*+)*+\s*+\d+([ \t]+\d+){4}\s*\n"),
    "Nastran": (".dat", rb"(?im)^(\s*BEGIN +BULK|GRID[ ,*]+\d)"),
    "SOLPS": ("", rb"\A(VERSION.*\s*)?\*cf:"),  # its copies are renamed freely, as in b2fgmtry.iter
}
# What the readers raise where a file departs from its format. EOFError means that the file ends too early.
_FAULTS = (
    ValueError, LookupError, EOFError, OverflowError, ParseError, zlib.error, lzma.LZMAError, gzip.BadGzipFile
)  # fmt: skip
_XML_ENDS_EARLY = [
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
]
_LONGEST_DETAIL = 160  # characters of a library's message, so that a refusal stays one short line
_TAIL = 4096  # bytes at a file's end that must be plain text for it to count as a text file


def read_mesh_file(path: Path) -> Mesh:
    """The mesh in a file of any of the FORMATS."""
    kind = _format(path)
    try:
        contents = FORMATS[kind][1](path)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(missing_package(error, f"the {kind} format")) from None
    except _FAULTS as error:
        raise InputError(_refusal(error, kind)) from None
    mesh = mesh_of(contents)
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL))
        tail = file.read()
    if re.search(rb"[\d/,=] *\Z", tail) and tail.isascii() and b"\0" not in tail:
        warn(f"{path.name} ends in the middle of a line: check that it is complete")
    return mesh


def _refusal(error: Exception, kind: str) -> str:
    detail = (
        f"{error} is missing"
        if isinstance(error, KeyError)
        else " ".join(str(error).split())[:_LONGEST_DETAIL]
    )
    if isinstance(error, EOFError) or (isinstance(error, ParseError) and error.code in _XML_ENDS_EARLY):
        return f"it is cut short ({detail}); copy or export it again"
    return (
        f"it is not in {kind} format, or uses a part of it that is not supported ({detail}); export it again"
    )


def _format(path: Path) -> str:
    name = path.name.lower()
    named = next((kind for kind, (ends, _) in FORMATS.items() if name.endswith(tuple(ends.split()))), None)
    for kind, (suffix, pattern) in _SHARED_EXTENSIONS.items():
        if (name.endswith(suffix) if suffix else not named) and re.search(pattern, file_bytes(path)):
            return kind
    if named:
        return named
    known = sorted(ending for endings, _ in FORMATS.values() for ending in endings.split())
    raise InputError(
        "its extension names no mesh format that is supported; convert it to .geojson .gpkg .shp or one of "
        + " ".join(known)
    )
