"""The rules on what may import what."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def loaded(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_standard_cells_and_built_in_laws_load_no_heavy_library():
    modules = loaded("""
import numpy as np, escprob as ep
for cell in ([[0], [1]], np.eye(3, 2), [[0, 0], [1, 0], [0, 1], [1, 1]], np.eye(4, 3)):
    n = len(cell[0])
    drifting = ep.Wiener(1, drift=np.ones(n))
    for law in (drifting, ep.VelocityJump(1), ep.Flight("1/3", space=3), ep.FixedStep(1)):
        ep.escape_probability(cell, law)
        ep.transition_probability(cell, np.multiply(cell, 2), law, rtol=1e-6)
        ep.monte_carlo(cell, law, particles=10)
    ep.conditional_escape_probability(cell, np.ones(n))
""")
    assert "escprob" in modules
    assert not modules & {"sympy", "mpmath", "meshio", "matplotlib", "shapely"}


def test_derive_does_not_need_escprob():
    modules = loaded("import derive\nderive.export(derive.overlap('triangle'), 'c')")
    assert "sympy" in modules
    assert "escprob" not in modules


@pytest.mark.parametrize("command", [["derive"], ["escprob", "generate"]])
def test_the_generated_code_can_be_deleted_and_made_again(command, tmp_path):
    for package in ("derive", "escprob"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("generated"))
    # -S and an explicit path keep an editable install from supplying the missing files.
    path = [str(tmp_path), *(entry for entry in sys.path if "site-packages" in entry)]
    script = f"import sys, runpy; sys.path[:0] = {path}; sys.argv = {command}\n"
    script += "runpy.run_module(sys.argv[0], run_name='__main__')"
    subprocess.run([sys.executable, "-S", "-c", script], cwd=tmp_path, check=True, capture_output=True)
    for file in (ROOT / "escprob" / "generated").glob("*.py"):
        assert (tmp_path / "escprob" / "generated" / file.name).read_bytes() == file.read_bytes()
