import os
import shlex
from typing import NamedTuple

import meshio
import numpy as np
import pytest

from escprob._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def run(line):
        capsys.readouterr()
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def square(tmp_path):
    """square.vtu: the unit square as two triangles, after a boundary line, with fields."""
    fields = {
        "mfp": [[9.0], [0.1, 0.4]],
        "u": [[9.0], [1.0, -2.0]],
        "wind": [[[9.0, 9, 9]], [[1.0, 0.5, 0], [-2.0, 0.5, 0]]],
        "tilted": [[[9.0, 9, 9]], [[1.0, 0, 1], [1.0, 0, 0]]],
        "gap": [[9.0], [1.0, np.nan]],
    }
    points, triangles = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]), [[0, 1, 2], [0, 2, 3]]
    meshio.write_points_cells(
        tmp_path / "square.vtu", points, [("line", [[0, 1]]), ("triangle", triangles)], cell_data=fields
    )
    return points[triangles, :2]
