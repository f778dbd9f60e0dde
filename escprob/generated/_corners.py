# Written by `python -m derive`. Do not edit: change `derive`, then run that again.
"""The vertices of the reference cells. The first n + 1 are the origin and the unit vectors."""

# fmt: off
REFERENCE_CELLS: dict[str, tuple[tuple[int, ...], ...]] = {
    "segment": ((0,), (1,)),
    "triangle": ((0, 0), (1, 0), (0, 1)),
    "square": ((0, 0), (1, 0), (0, 1), (1, 1)),
    "tetrahedron": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "cube": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)),
    "prism": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)),
    "pyramid": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0)),
}
