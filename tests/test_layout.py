"""What is loaded when, and how the tests are laid out. `make lint` checks what may import what."""

import ast
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest

import escprob

ROOT = Path(__file__).parents[1]
INSTALLED = Path(escprob.__file__).parents[1]
needs_source = pytest.mark.skipif(not (ROOT / "derive").exists(), reason="needs the source beside the tests")


def loaded(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_small_jobs_on_standard_cells_under_built_in_laws_load_no_heavy_library():
    modules = loaded("""
import itertools, numpy as np, escprob as ep
boxes = [list(itertools.product([0, 1], repeat=n)) for n in (1, 2, 3)]
cells = [ep.Cell(vertices) for vertices in (*boxes, np.eye(3, 2), np.eye(4, 3))]
assert {cell.kind for cell in cells} == {"segment", "triangle", "square", "tetrahedron", "cube"}
for cell in cells:
    n = cell.dimension
    gaussians = ep.Wiener(1), ep.Gaussian(np.eye(n) + 1)
    for law in (*gaussians, ep.VelocityJump(1), ep.Flight("1/3", space=3), ep.FixedStep(1)):
        ep.escape_probability(cell, law)
        if len(cell.vertices) == n + 1:
            ep.transition_probability(cell, 2 * cell.vertices, law, rtol=1e-6)
        ep.monte_carlo(cell, law, particles=10)
    ep.conditional_escape_probability(cell, np.ones(n))
""")
    assert "escprob" in modules
    assert not modules & {"sympy", "mpmath", "meshio", "matplotlib", "shapely", "numba"}


def test_exact_geometry_and_plain_text_load_no_sympy():
    modules = loaded("import derive._exact, derive._text\nderive._text.parse_call('Wiener(1/3)')")
    assert "derive._exact.jumps" in modules
    assert "sympy" not in modules


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert escprob.__version__ == project["version"]


@needs_source
def test_the_tests_mirror_the_folders():
    def folders(path):
        return {x.name.lstrip("_") for x in path.iterdir() if any(x.glob("*.py"))} - {"generated"}

    for package in ("derive", "escprob"):
        assert folders(ROOT / "tests" / package) == folders(ROOT / package)


def test_no_comparison_rests_on_the_default_tolerances_of_approx():
    """Its default of abs=1e-12 would swamp the relative tolerance of any small probability."""
    loose = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "tests").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "pytest.approx"
        if "abs" not in {keyword.arg for keyword in node.keywords}
    ]
    assert loose == []


def test_derive_does_not_need_escprob():
    modules = loaded("import derive\nderive.export(derive.overlap('triangle'), 'c')")
    assert "sympy" in modules
    assert "escprob" not in modules


@pytest.mark.slow
@pytest.mark.parametrize("command", [["derive"], ["escprob", "generate"]])
def test_the_generated_code_can_be_deleted_and_regenerated(command, tmp_path):
    for package in ("derive", "escprob"):
        shutil.copytree(INSTALLED / package, tmp_path / package, ignore=shutil.ignore_patterns("generated"))
    # -S and an explicit path keep an editable install from supplying the missing files.
    path = [str(tmp_path), *(entry for entry in sys.path if "site-packages" in entry)]
    script = f"import sys, runpy; sys.path[:0] = {path}; sys.argv = {command}\n"
    script += "runpy.run_module(sys.argv[0], run_name='__main__')"
    subprocess.run([sys.executable, "-S", "-c", script], cwd=tmp_path, check=True, capture_output=True)
    for file in (INSTALLED / "escprob" / "generated").glob("*.py"):
        assert (tmp_path / "escprob" / "generated" / file.name).read_bytes() == file.read_bytes()


@needs_source
def test_the_source_archive_holds_every_test_and_page(tmp_path):
    folders = ("benchmarks", "derive", "docs", "escprob", "notebooks", "tests")
    for folder in folders:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "MANIFEST.in", "README.md", "Makefile"):
        shutil.copy(ROOT / name, tmp_path)
    wanted = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    code = "from setuptools import build_meta; build_meta.build_sdist('dist')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("dist/*"))) as archive:
        assert wanted - {name.partition("/")[2] for name in archive.getnames()} == set()
