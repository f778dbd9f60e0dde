"""Formats that are not read, but share an extension with one that is, so that a refusal can name them."""

import re
from pathlib import Path

_HEAD = 4096  # bytes searched for a signature: enough for a licence or a banner of comments
_EXPORT = "which is not supported; export it as Gmsh's .msh, or as .vtu"
_FORMATS = {
    rb"\AMFEM ": "MFEM's format",
    rb"(?im)^\s*MESH\b.*\bdimension\b.*\bElemType\b": "GiD's format",
    rb"(?m)^\s*CONTROL INFO\b": "GAMBIT's neutral format",
    rb"(?im)^\*KEYWORD\b": "LS-DYNA's format",
    rb"(?im)^\s*(/PREP7|/BATCH|NBLOCK,)": "ANSYS's command language",
    rb"(?m)^\s*FoamFile\b": "OpenFOAM's format",
    rb"(?m)^#FEM_MSH": "OpenGeoSys's format",
    rb"(?im)^!(HEADER|NODE)\b": "FrontISTR's format",
    rb"(?im)^\s*MSHID\s*=": "JIGSAW's format",
    rb"(?m)^\[(TITLE|JUNCTIONS)\]": "the format of EPANET or SWMM",
    rb"(?m)\A(#.*\n)*\s*\d+\s+(data|geom|data_geom)\s+step": "AVS's format with several steps",
    rb"\A..\[MeshSerializer": "OGRE's format",
    rb"\A#!TDV": "Tecplot's binary format",
    rb"\A.{4}ADF Database": "the ADF variant of CGNS",
}
_NOT_MESHES = {
    rb"\Aversion https://git-lfs": "it is a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(?i)\A\s*<(!doctype )?html": "it is a web page; download the raw file",
    rb"\APK\x03\x04": "it is a ZIP archive or a workbook; unpack it, or save the sheet as .csv",
}
_FREEFEM = rb"\A\s*\d+ +\d+ +\d+\s*\n"  # three counts, which identify it only under the extension .msh


def foreign_format(path: Path) -> str | None:
    """The reason to refuse a file, if its opening identifies something that is not read."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    formats = _FORMATS | ({_FREEFEM: "FreeFEM's format"} if path.suffix.lower() == ".msh" else {})
    reasons = _NOT_MESHES | {pattern: f"it is in {name}, {_EXPORT}" for pattern, name in formats.items()}
    return next((reason for pattern, reason in reasons.items() if re.search(pattern, head)), None)
