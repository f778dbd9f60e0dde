"""Which reader serves which mesh format, and its faults as one-line refusals."""

import lzma
import re
import zlib
from pathlib import Path
from xml.etree.ElementTree import ParseError

from ..._base import InputError, missing_package, warn
from ..._cells import Mesh
from .abaqus import read_abaqus
from .contents import Contents, mesh_of
from .eirene import read_eirene
from .exodus import read_exodus
from .gmsh import read_gmsh
from .nastran import read_nastran
from .su2 import read_su2
from .vtk_legacy import read_vtk_legacy
from .vtk_xml import read_vtk_xml
from .xdmf import read_xdmf

# Each format's extensions and reader. One without a reader is left to meshio, which knows it by that name.
FORMATS = {
    "Gmsh": (".msh", read_gmsh),
    "VTK's XML": (".vtu .pvtu .vts .vtr .vti .vtp", read_vtk_xml),
    "VTK's legacy": (".vtk", read_vtk_legacy),
    "XDMF": (".xdmf .xmf", read_xdmf),
    "Abaqus": (".inp", read_abaqus),
    "Nastran": (".bdf .fem .nas", read_nastran),
    "Exodus": (".e .exo .ex2", read_exodus),
    "SU2": (".su2", read_su2),
    "EIRENE": (".33 .34", read_eirene),
    "ansys": ("", None),
    "avsucd": (".avs", None),
    "cgns": (".cgns", None),
    "dolfin-xml": (".xml", None),
    "flac3d": (".f3grid", None),
    "h5m": (".h5m", None),
    "hmf": (".hmf", None),
    "mdpa": (".mdpa", None),
    "med": (".med", None),
    "medit": (".mesh .meshb", None),
    "netgen": (".vol .vol.gz", None),
    "obj": (".obj", None),
    "off": (".off", None),
    "permas": (".post .post.gz .dato .dato.gz", None),
    "ply": (".ply", None),
    "stl": (".stl", None),
    "tecplot": (".dat .tec", None),
    "tetgen": (".ele .node", None),
    "ugrid": (".ugrid", None),
    "wkt": (".wkt", None),
}
# What the readers raise where a file departs from its format.
_FAULTS = (ValueError, LookupError, EOFError, OverflowError, ParseError, zlib.error, lzma.LZMAError)


def read_mesh_file(path: Path) -> Mesh:
    kind = _format(path)
    try:
        contents = _read(path, kind)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(missing_package(error, f"the {kind} format")) from None
    except _FAULTS as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else " ".join(str(error).split())[:160]
        raise InputError(f"it is cut short, or not in {kind} format ({detail}); export it again") from None
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4096))
        tail = file.read()
    if tail[-1:].isdigit() and tail.isascii() and b"\0" not in tail:
        warn(f"{path.name} ends in the middle of a line: check that it is complete")
    return mesh_of(contents)


def _read(path: Path, kind: str) -> Contents:
    if reader := FORMATS[kind][1]:
        return reader(path)
    from .through_meshio import read_through_meshio

    return read_through_meshio(path, kind)


def _format(path: Path) -> str:
    name = path.name.lower()
    if name.endswith(".msh"):  # Gmsh and ANSYS share it, and an ANSYS file opens with a bracket
        with path.open("rb") as file:
            return "ansys" if file.read(80).lstrip().startswith(b"(") else "Gmsh"
    # Nastran and Tecplot share .dat, and only Nastran has bulk data.
    if name.endswith(".dat") and re.search(rb"(?im)^\s*BEGIN BULK", path.read_bytes()):
        return "Nastran"
    for kind, (suffixes, _) in FORMATS.items():
        if name.endswith(tuple(suffixes.split())):
            return kind
    known = sorted(suffix for suffixes, _ in FORMATS.values() for suffix in suffixes.split())
    raise InputError(
        "its extension names no mesh format that is supported; convert it to .geojson .gpkg .shp or one of "
        f"{' '.join(known)}"
    )
