"""Gmsh's numbers for its types of element."""

from ..._base import InputError, Ints
from .contents import Elements
from .node_orders import has_known_order, reordered

# For each family, the number of nodes of each type.
# _SHARED has the first and second orders, which VTK has too.
_SHARED = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3},
    "triangle": {2: 3, 9: 6},
    "quad": {3: 4, 16: 8, 10: 9},
    "tetra": {4: 4, 11: 10},
    "pyramid": {7: 5, 19: 13},
    "wedge": {6: 6, 18: 15, 13: 18},
    "hexahedron": {5: 8, 17: 20, 12: 27},
}
_HIGHER = {
    "line": {26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
    | {52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    "quad": {36: 16, 37: 25, 38: 36, 47: 49, 48: 64, 49: 81, 50: 100, 51: 121}
    | {39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    "tetra": {29: 20, 30: 35, 31: 56, 71: 84, 72: 120, 73: 165, 74: 220, 75: 286}
    | {137: 16, 32: 22, 33: 28, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58},
    "pyramid": {14: 14, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385}
    | {125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69},
    "wedge": {90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550}
    | {111: 24, 112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78},
    "hexahedron": {92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000}
    | {99: 32, 100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104},
}
_TYPES = {
    number: (family, count)
    for table in (_SHARED, _HIGHER)
    for family, types in table.items()
    for number, count in types.items()
}


def node_count(number: int) -> int:
    if number not in _TYPES:
        raise InputError(
            f"Gmsh's element type {number} is not supported; mesh it with triangles, quadrangles or the "
            "standard solids"
        )
    return _TYPES[number][1]


def from_gmsh(number: int, nodes: Ints) -> Elements:
    family = _TYPES[number][0]
    native = None if number in _SHARED[family] else ("gmsh", number)
    return reordered(Elements(family, nodes, native), "gmsh", "vtk")


def to_gmsh(run: Elements) -> tuple[int, Ints]:
    """The type's number, and the nodes in Gmsh's order. If their order is unknown, only the corners."""
    if run.native and run.native[0] == "gmsh":
        return run.native[1], run.nodes
    if run.family not in _SHARED:
        raise InputError(f"Gmsh files cannot hold a general {run.family}; write .vtu or .csv")
    nodes = reordered(run if has_known_order(run) else run.corners(), "vtk", "gmsh").nodes
    return next(number for number, count in _SHARED[run.family].items() if count == nodes.shape[1]), nodes
