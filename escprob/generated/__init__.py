# Written by `python -m derive`. Do not edit: change `derive`, then run that again.
"""The overlap volume and escape probability of each reference cell, in plain NumPy."""

from escprob.generated._overlaps import (
    cube_escape,
    cube_overlap,
    prism_escape,
    prism_overlap,
    pyramid_escape,
    pyramid_overlap,
    segment_escape,
    segment_overlap,
    square_escape,
    square_overlap,
    tetrahedron_escape,
    tetrahedron_overlap,
    triangle_escape,
    triangle_overlap,
)

__all__ = [
    "cube_escape",
    "cube_overlap",
    "prism_escape",
    "prism_overlap",
    "pyramid_escape",
    "pyramid_overlap",
    "segment_escape",
    "segment_overlap",
    "square_escape",
    "square_overlap",
    "tetrahedron_escape",
    "tetrahedron_overlap",
    "triangle_escape",
    "triangle_overlap",
]
