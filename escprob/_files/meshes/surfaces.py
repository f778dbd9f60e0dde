"""Wavefront's OBJ and Geomview's OFF: vertices, and faces that list them."""

import itertools
import re
from pathlib import Path

import numpy as np

from .contents import Contents, polygon_runs
from .records import exactly, file_text, unsupported

# OBJ statements about rendering, and single points.
_IGNORED = {
    "vt", "vn", "vp", "vc", "p", "o", "s", "mg", "mtllib", "usemtl", "maplib", "usemap", "lod", "bevel",
    "c_interp", "d_interp", "shadow_obj", "trace_obj",
}  # fmt: skip


def _rows(text: str) -> list[list[str]]:
    return [row for line in text.split("\n") if (row := line.partition("#")[0].split())]


def read_obj(path: Path) -> Contents:
    points: list[list[str]] = []
    elements, groups, group = [], [], -1
    for keyword, *words in _rows(re.sub(r"\\[ \t]*\n", " ", file_text(path))):
        if keyword == "v":
            points.append(exactly(words[:3], 3, "a vertex"))  # a weight or a colour may follow
        elif keyword in ("f", "l"):
            # A negative index counts back from the latest vertex. Texture and normal follow after slashes.
            indices = [int(word.partition("/")[0]) for word in words]
            nodes = [k - 1 if k >= 0 else len(points) + k for k in indices]
            if keyword == "f" and len(nodes) < 3:
                raise ValueError("a face has fewer than three vertices")
            added = [nodes] if keyword == "f" else [list(pair) for pair in itertools.pairwise(nodes)]
            elements += added
            groups += [group] * len(added)
        elif keyword == "g":
            group += 1
        elif keyword not in _IGNORED:
            raise unsupported(f"the OBJ statement {keyword[:40]!r}")
    return Contents(
        np.array(points, dtype=float), polygon_runs(elements), {"obj:group_ids": np.array(groups)}
    )


def read_off(path: Path) -> Contents:
    text = file_text(path)
    # The letters before OFF announce texture, colour and normal, which follow a vertex's coordinates.
    if not (opening := re.match(r"(?:\s*+#.*+)*+\s*+(?:ST)?C?N?OFF", text)):
        raise ValueError("it does not open with OFF")
    if not (rows := _rows(text[opening.end() :])):
        raise EOFError("it ends after its first line")
    point_count, face_count = map(int, rows[0][:2])
    rows = exactly(rows[1:], point_count + face_count, "the list of vertices and faces", last=True)
    points = np.array([row[:3] for row in rows[:point_count]], dtype=float)
    faces = [exactly(row[1 : 1 + int(row[0])], int(row[0]), "a face") for row in rows[point_count:]]
    return Contents(points, polygon_runs([list(map(int, face)) for face in faces]))
