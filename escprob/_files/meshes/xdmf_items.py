"""An XDMF document: its references, and its numbers from the text, from HDF5 or from raw files."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from ..._base import InputError
from ..decode import decode
from .containers import open_hdf5
from .records import exactly, numbers, unsupported

_SHORT_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2"}
_TYPES_WITH_PRECISION = {"float": "f", "int": "i", "uint": "u"}
_BYTE_ORDERS = {"Big": ">", "Little": "<", "Native": "="}


def unsupported_xdmf(feature: str) -> InputError:
    return unsupported(f"XDMF with {feature}", "open it in ParaView, and save one mesh as .vtu")


class Document:
    """The XML of a file, and the folder in which its heavy data lies."""

    def __init__(self, path: Path) -> None:
        self.root, self._folder = fromstring(decode(path.read_bytes()).lstrip()), path.parent

    def children(self, parent: Element, tag: str) -> list[Element]:
        """The children with that tag, with what an XInclude or a Reference points to in its place."""
        found = []
        for child in parent:
            if child.tag.endswith("}include"):
                if child.get("href") or "xpointer" not in child.attrib:
                    raise unsupported_xdmf("an included file")
                selected = [x for x in self._select(child.attrib["xpointer"]) if x.tag == tag]
                # DOLFINx's pointer to the mesh's geometry also matches that of any later mesh.
                found += selected[:1] if tag in ("Topology", "Geometry") else selected
            elif child.tag == tag and (reference := child.get("Reference")):
                target = self._select((child.text or "").strip() if reference == "XML" else reference)[0]
                if "Reference" in target.attrib:
                    raise unsupported_xdmf("a reference to a reference")
                found.append(target)
            elif child.tag == tag:
                found.append(child)
        return found

    def _select(self, pointer: str) -> list[Element]:
        """The elements at an XPointer or an XPath, in the forms that DOLFIN, meshio and Xdmf 3 write."""
        if steps := re.fullmatch(r"element\(/1((?:/\d+)+)\)", pointer):
            element = self.root
            for step in steps[1].split("/")[1:]:
                element = element[int(step) - 1]
            return [element]
        path = pointer.removeprefix("xpointer(").removesuffix(")")
        # ElementTree knows no self:: axis, and counts positions before it applies other conditions.
        tags = re.findall(r"self::(\w+)", path)
        path = re.sub(r"\[self::[^\]]*\]|(?<=\])\[1\]", "", path)
        try:
            found = self.root.findall("." + re.sub(r"^/+Xdmf", "", path))
        except (SyntaxError, TypeError):
            found = []
        if not (found := [x for x in found if not tags or x.tag in tags]):
            raise unsupported_xdmf(f"the reference {pointer}")
        return found

    def arrays(self, parent: Element) -> list[NDArray[Any]]:
        """The values of each DataItem in an element."""
        return [self._values(item) for item in self.children(parent, "DataItem")]

    def _values(self, item: Element) -> NDArray[Any]:
        if (kind := item.get("ItemType") or item.get("Type") or "Uniform").lower() != "uniform":
            raise unsupported_xdmf(f"data of the type {kind}")
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        if storage == "HDF":
            name, _, key = text.rpartition(":")
            with open_hdf5(self._beside(name)) as file:
                return np.asarray(file[key][()])
        dtype, shape = _dtype(item), numbers(item.attrib["Dimensions"], int)
        if storage == "XML":
            return exactly(numbers(text, dtype), int(shape.prod()), "a DataItem").reshape(shape)
        if storage != "BINARY" or item.get("Compression", "Raw") != "Raw":
            raise unsupported_xdmf(f"data stored as {item.get('Compression', storage)}")
        stored = _BYTE_ORDERS[item.get("Endian", "Native")] + dtype
        found = np.fromfile(self._beside(text), stored, shape.prod(), offset=int(item.get("Seek", 0)))
        return exactly(found, int(shape.prod()), text, last=True).astype(dtype).reshape(shape)

    def _beside(self, name: str) -> Path:
        if not (path := self._folder / name).is_file():
            raise InputError(f"its numbers are in {name}, which is missing; keep the two files together")
        return path


def _dtype(item: Element) -> str:
    name, precision = (item.get("NumberType") or item.get("DataType") or "Float"), item.get("Precision", "4")
    if name.lower() in _SHORT_TYPES:
        return _SHORT_TYPES[name.lower()]
    if name.lower() not in _TYPES_WITH_PRECISION or precision not in ("1", "2", "4", "8"):
        raise unsupported_xdmf(f"numbers of the type {name} and precision {precision}")
    return _TYPES_WITH_PRECISION[name.lower()] + precision
