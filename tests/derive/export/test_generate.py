import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import derive
from derive._exact.polytope import REFERENCE_CELLS
from derive._export import generator, tables
from derive._integrals import r
from escprob import generated

formulas = cache(lambda cell: (derive.overlap(cell), derive.conditional_escape(cell)))
components = st.one_of(st.integers(-8, 8).map(lambda k: k / 8), st.floats(-1.5, 1.5, allow_subnormal=False))


def test_the_generated_code_is_not_stale():
    assert generator.generate(check=True) == [], "run `python -m derive`"


@pytest.mark.slow
def test_missing_files_are_written_again_byte_for_byte_without_escprob(tmp_path):
    shutil.copytree(Path(derive.__file__).parent, tmp_path / "derive")
    subprocess.run([sys.executable, "-m", "derive"], cwd=tmp_path, check=True, capture_output=True)
    for name in generator.FILES:
        assert (tmp_path / "escprob/generated" / name).read_text() == (generator.DIRECTORY / name).read_text()


def test_a_check_reports_an_edited_file_and_leaves_it(tmp_path, monkeypatch):
    monkeypatch.setattr(generator, "DIRECTORY", tmp_path)
    monkeypatch.setattr(generator, "FILES", {"one.py": lambda: "derived\n"})
    (path := tmp_path / "one.py").write_text("edited\n")
    assert (generator.generate(check=True), path.read_text()) == ([path], "edited\n")
    assert (generator.generate(), path.read_text()) == ([path], "derived\n")
    assert generator.generate(check=True) == []


@pytest.mark.parametrize("cell", REFERENCE_CELLS)
@given(st.lists(components, min_size=3, max_size=3), st.sampled_from([1, 1, 1e-9, 1e-100]))
def test_generated_code_equals_the_exact_formulas_and_tiny_escapes_keep_their_digits(cell, step, scale):
    overlap, escape = formulas(cell)
    step = [x * scale for x in step[: len(overlap.step)]]
    exact = [Fraction(x) for x in step]
    volume, probability = (getattr(generated, f"{cell}_{kind}")(*step) for kind in ("overlap", "escape"))
    assert volume == pytest.approx(float(overlap(exact)), rel=0, abs=1e-15)
    assert probability == pytest.approx(float(escape(exact)), rel=2e-15, abs=1e-307)


@pytest.mark.parametrize("name", generated.__all__)
def test_generated_functions_broadcast_take_integers_and_propagate_nan(name):
    function, n = getattr(generated, name), len(REFERENCE_CELLS[name.split("_")[0]][0])
    apart = float(name.endswith("escape"))
    far = function(np.full((9001, 1), -128, dtype=np.int8), *[[0, 1, 2]] * (n - 1))
    assert (far.shape, far.dtype, set(far.flat)) == ((9001, 3 if n > 1 else 1), np.float64, {apart})
    assert np.isnan(function(*np.where(np.eye(n), np.nan, 5))).all()
    assert isinstance(function(*[0] * n), float)


@pytest.mark.parametrize(
    ("density", "said"),
    [
        (2 * sp.exp(-r), "integrates to 2"),
        (r * sp.exp(-r), "does not fall"),
        (1 / (1 + r) ** 2, "not of the form"),
    ],
)
def test_a_length_density_that_float64_cannot_take_is_refused(density, said, monkeypatch):
    monkeypatch.setattr(tables, "DENSITIES", {"new": lambda n: density})
    with pytest.raises(ValueError, match=said):
        tables.lengths_module()
