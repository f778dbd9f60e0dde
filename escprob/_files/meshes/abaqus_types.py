"""The element types of Abaqus and CalculiX: their shapes, and the labels of their sides."""

import re
from typing import NamedTuple

from .records import FAMILY_BY_NODES, unsupported
from .sides import ENDS_AND_EDGES, ITSELF

_LINES, _FLAT, _SOLIDS = (FAMILY_BY_NODES[dimension] for dimension in (1, 2, 3))
# A type's name is one of these prefixes, its number of nodes, and letters for its formulation.
# With each prefix: the family for each number of nodes, and whether it is a shell, membrane or rigid surface.
_PREFIXES = {
    r"(?:DCC|DC|AC|Q|QEC|EMC|FC|F|EC|C|COH)3D|SC|CSS": (_SOLIDS, False),
    r"GK3D(?=[68]N?$)": (_SOLIDS, False),
    r"CPS|CPEG?|CG?AX|(?:DCC|DC|AC|EMC|COH|WARP)2D|(?:DCC|DC|AC|COH)AX|GK(?:PS|PE|AX)(?=4)": (_FLAT, False),
    r"(?:SFM|M|R)3D|F3D(?=3)|DS|STRI|US|S": (_FLAT, True),
    r"T[23]D|(?:DCC|DC|AC)1D|(?:RB?[23]D|RAX|F2D|FAX|DCCAX)(?=2)": (_LINES, False),
}
# In these names the digit is the order of interpolation, and only the second order has three nodes.
_BEAMS = r"(?:B[23]|PIPE[23]|ELBOW3|D?SAX|(?:SF)?MG?AX)([123])[A-Z]*|FRAME[23]D"
# These connect or load nodes. D is an element of CalculiX's fluid networks.
_WITHOUT_VOLUME = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|DGAP|JOINT|ITSUNI|ITSCYL|D$"
# The faces S1, S2, ... of solids.
_FACES = {
    "tetra": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "wedge": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}


class ElementType(NamedTuple):
    """An element type: its name, its family, its number of nodes, and whether it is shell-like."""

    name: str
    family: str
    nodes: int
    is_shell: bool = False

    @property
    def is_axisymmetric(self) -> bool:
        """Whether it is the section of a solid ring. The other lines with AX in their names are shells."""
        return "AX" in self.name and (self.family != "line" or self.name.startswith("DCCAX"))

    @property
    def facets(self) -> list[str]:
        """All its ends, edges or faces, as `sides` writes them."""
        return (ENDS_AND_EDGES | _FACES)[self.family]

    def sides(self, label: str) -> list[str]:
        """The sides that a label in a *SURFACE stands for. An empty label, or EDGE, stands for several."""
        if self.family in _FACES:
            if label == "EDGE" or re.fullmatch(r"E\d+", label):  # a solid's edges bound no volume
                return []
            labelled = _labelled("S", self.facets) | {"": self.facets}
        else:
            whole = [ITSELF[self.family]]
            labelled = dict.fromkeys(("SPOS", "SNEG", "SP", "SN"), whole)
            if self.family == "line":  # CalculiX numbers the four long faces of a beam 1, 2, 3 and 5
                labelled |= _labelled("END", self.facets) | dict.fromkeys(("", "S1", "S2", "S3", "S5"), whole)
            else:  # CalculiX counts a shell's two faces before its edges
                labelled |= _labelled("S", whole * 2 * self.is_shell + self.facets)
                labelled |= _labelled("E", self.facets)
                labelled |= {"EDGE": self.facets, "": whole if self.is_shell else self.facets}
        if label == "INTERIOR":  # such faces are not on the boundary
            return []
        if label not in labelled:
            raise unsupported(f"the side {label} of a {self.name}", "export the surface by its faces")
        return labelled[label]


def _labelled(prefix: str, sides: list[str]) -> dict[str, list[str]]:
    return {f"{prefix}{number}": [side] for number, side in enumerate(sides, 1)}


def type_named(name: str, hydrostatic: bool) -> ElementType | None:
    """The type of that name, or None for a mass, a spring or the like.

    F3D4 is a tetrahedron in CalculiX. In an Abaqus model with `hydrostatic` fluid, it is a quadrilateral.
    """
    name = name.upper().replace(" ", "")
    if re.match(_WITHOUT_VOLUME, name):
        return None
    if beam := re.fullmatch(_BEAMS, name):
        return ElementType(name, "line", 3 if beam[1] == "2" else 2)
    if name == "F3D4" and hydrostatic:
        return ElementType(name, "quad", 4, is_shell=True)
    for prefix, (families, is_shell) in _PREFIXES.items():
        found = re.fullmatch(rf"(?:{prefix})(\d+)(?:[A-Z]+5?)?", name.replace("STRI65", "STRI6"))
        if found and (count := int(found[1])) in families:
            return ElementType(name, families[count], count, is_shell)
    raise unsupported(f"the element type {name}", "export the mesh with standard elements")
