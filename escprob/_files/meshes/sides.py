"""Boundaries that a file gives as sides of elements, as Abaqus and Exodus do.

A side is written as the positions of its corners in the element: "12" is the edge from corner 1 to corner 2.
"""

import numpy as np

from ..._base import Bools, Ints, numbered
from .contents import Elements

# The sides of the elements that every format numbers alike.
ENDS_AND_EDGES = {"line": ["0", "1"], "triangle": ["01", "12", "20"], "quad": ["01", "12", "23", "30"]}
# The side that is the element itself: the face of a shell, or the length of a beam.
ITSELF = {"line": "01", "triangle": "012", "quad": "0123"}
_MOST_CORNERS = 4


def side_nodes(run: Elements, side: str) -> Ints:
    """The corners (m, k) of that side of each element."""
    return np.asarray(run.nodes[:, [int(corner) for corner in side]])


def exposed(sides: list[Ints]) -> list[Bools]:
    """For tables (m, k) that list all sides of all cells: which rows have corners that no other row has."""
    if not sides:
        return []
    padded = [np.pad(x, [(0, 0), (0, _MOST_CORNERS - x.shape[1])], constant_values=-1) for x in sides]
    _, which = numbered(np.sort(np.concatenate(padded), axis=1))
    return np.split(np.bincount(which)[which] == 1, np.cumsum([len(x) for x in sides])[:-1])
