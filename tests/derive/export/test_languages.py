import ast
import itertools
import pickle
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from formulas import NEIGHBOURS, TRIANGLES, steps, turned
from tools import LANGUAGES, evaluate, run

import derive
import escprob as ep
from derive._export import choose

a, b, c, d = sp.symbols("a b c d")
cached_program = cache(choose.program)


@pytest.fixture(autouse=True)
def _one_program_for_all_languages(monkeypatch):
    monkeypatch.setattr(choose, "program", cached_program)


@cache
def examples():
    """Title -> (formula, rows of float arguments, exact values)."""
    square, kite = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 0], [2, -1], [5, 0], [2, 1]]
    upper = [[0.1 + 0.2, 0.3, 1.7], [1.3, 0.3, 0.7], [0.3, 1.3, 0.1 * 7], [0.3, 0.1 * 3, 0.7]]
    numeric = {
        "segments": derive.overlap([0, 2], [3, 7]),
        "tetrahedron": derive.conditional_escape("tetrahedron"),
        "pyramid": derive.overlap("pyramid"),
        "trapezoid": derive.conditional_escape([[0, 0], [3, 0], [2, 1], [0, 1]]),
        "kite": derive.conditional_escape(kite),
        "triangles": derive.conditional_transition(*TRIANGLES),
        "neighbours": derive.overlap(*NEIGHBOURS),
        "far": derive.overlap("square", [[x + 1e9, y - 1e8 / 3] for x, y in TRIANGLES[0]]),
        "far and compact": derive.overlap([0, "1/3"], [10**9, "3000000002/3"]),
        "thin": derive.overlap(*([[x * 1e-9, y * 1e3] for x, y in cell] for cell in TRIANGLES)),
        "rounded squares": derive.overlap(turned(square, 0.3), turned([[x + 1, y] for x, y in square], 0.3)),
        "nearly parallel": derive.overlap(square, turned(square, 1e-9)),
        "rounded tetrahedra": derive.conditional_transition("tetrahedron", upper),
    }
    jobs = {title: (f, [list(map(float, step)) for step in steps(f, 150)]) for title, f in numeric.items()}
    grid = [-1.25, -0.5, 0, 0.25, 1, 2]
    symbolic = {
        "two segments": (derive.conditional_transition([a, b], [c, d]), [-0.5, 1, 0.25, 1]),
        "box": (derive.conditional_escape([[0, 0], [b, 0], [0, a], [b, a]]), [2, 1.5]),
        "any triangle": (derive.overlap([[0, 0], [a, b], [c, d]]), [0.5, 2, 3, -1]),
        "any kite": (derive.overlap([[a * x, b * y] for x, y in kite]), [-0.5, 2]),
        "shifted": (derive.conditional_transition("square", [[a, b], [a + 2, b], [a, b + 1]]), [0.5, -1]),
    }
    for title, (f, values) in symbolic.items():
        jobs[title] = f, [[*step, *values] for step in itertools.product(grid, repeat=len(f.step))]

    def exact(f, row):
        return float(f(dict(zip((*f.step, *f._derivation.parameters), map(Fraction, row), strict=True))))

    return {title: (f, rows, np.array([exact(f, row) for row in rows])) for title, (f, rows) in jobs.items()}


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_exports_match_the_exact_values_on_and_between_region_boundaries(language, tmp_path):
    results = evaluate(language, [example[:2] for example in examples().values()], tmp_path)
    for (title, (_, _, exact)), values in zip(examples().items(), results, strict=True):
        assert np.max(np.abs(values - exact)) <= 1e-13 * exact.max(), title
        assert values.min() >= 0, title


@pytest.mark.parametrize("language", LANGUAGES)
def test_exports_handle_tiny_and_huge_steps_nan_and_awkward_names(language, tmp_path):
    names = ["lambda", "end", "L", "l", "int", "DX", "np", "w1", "x'", "θ", "result", "f3", "long"]
    side = sum(2**i * sp.Symbol(name) for i, name in enumerate(sorted(names, key=lambda x: (x.lower(), x))))
    kite, tetrahedron = examples()["kite"][0], examples()["tetrahedron"][0]
    jobs = [
        (kite, [[1e-30, -2e-30], [np.nan, 0], [1e300, -np.inf], [0, 0]]),
        (tetrahedron, [[1e-30, -2e-30, 0], [0, 0, np.nan], [1e300, 0, np.inf], [0, 0, 0]]),
        (examples()["two segments"][0], [[0, 1, 0, 0, 1], [0, 0, 1, np.nan, 1]]),
        (derive.overlap([0, side]), [[0, *row] for row in np.eye(len(names))]),
    ]
    *escapes, reversed_segment, lengths = evaluate(language, jobs, tmp_path)
    for (formula, rows), values in zip(jobs, escapes, strict=False):
        np.testing.assert_allclose(values, [float(formula(rows[0])), np.nan, 1, 0], rtol=1e-14)
    assert np.isnan(reversed_segment).all()
    assert lengths.tolist() == [2**i for i in range(len(names))]


@pytest.mark.parametrize("language", ["numpy", pytest.param("matlab", marks=pytest.mark.slow)])
def test_an_invalid_entry_of_an_array_leaves_the_others_alone(language, tmp_path):
    cells = "triangle", "i,j; i+1,j; i,j+1"
    heat = derive.expectation(derive.conditional_transition(*cells), "Wiener(t)")
    potential = derive.expectation(derive.overlap(*cells), "Radial(kernel=t/r^2)")
    # Each has one invalid row: a negative time, a divergent integral, and the root of a negative number.
    jobs = [
        (heat, [[1, 0, 0.1], [3, 1, -1], [2, 1, 0.5]]),
        (potential, [[1, 0, 0.1], [0, 0, 0.1], [3, 1, 0.1]]),
        (potential, [[1, 0, 0.1], [3, 1, 0.1], [0, 0, 0.1]]),
        (derive.overlap("1; sqrt(real)"), [[0.5, 9], [0, -4], [0, 0.25]]),
    ]
    found = evaluate(language, jobs, tmp_path)
    assert [np.isnan(x).tolist() for x in found] == [[0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]]
    for (thing, rows), values in zip(jobs, found, strict=True):
        function = derive.function(thing)
        np.testing.assert_allclose(values, [function(*row) for row in rows], rtol=1e-10)


def test_numpy_export_imports_only_numpy_and_broadcasts():
    formula = examples()["triangles"][0]
    source, namespace = derive.export(formula, "numpy"), {}
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [ast.unparse(node) for node in imports] == ["import numpy as np"]
    exec(source, namespace)
    values = namespace["transition"](np.arange(3)[:, None], [0, -1])
    np.testing.assert_allclose(
        values, [[float(formula([x, y])) for y in (0, -1)] for x in range(3)], atol=1e-15
    )
    assert namespace["transition"](0.5, 0) == pytest.approx(601 / 1456, rel=1e-14, abs=0)
    assert namespace["transition"]([], 0).shape == (0,)


def test_a_formula_s_function_is_its_export_and_the_formula_can_still_be_stored():
    formula, rows, exact = examples()["any triangle"]
    np.testing.assert_allclose(formula.function(*np.transpose(rows)), exact, atol=1e-14)
    assert formula.function(dx=0, dy=0, a=2, b=0, c=0, d=3) == 3
    assert pickle.loads(pickle.dumps(formula)).function(0, 0, 2, 0, 0, 3) == 3


def test_greek_parameters_keep_their_names():
    formula = derive.overlap("0; λ + Δt + σ_a")
    assert "(double dx, double Delta_t, double lambda, double sigma_a)" in derive.export(formula, "c")
    assert r"\sigma_{a}" in derive.export(formula, "latex")


@pytest.mark.parametrize(
    ("other", "language"), [("python", "numpy"), ("F90", "fortran"), ("octave", "matlab")]
)
def test_languages_have_their_other_names(other, language):
    formula = derive.overlap("segment")
    assert derive.export(formula, other) == derive.export(formula, language)


def test_a_fortran_module_offers_an_elemental_function(tmp_path):
    found = derive.expectation(derive.conditional_escape("0,0; a,0; 0,a"), "VelocityJump(k)")
    main = "program main\nuse cells\nprint '(es26.17e3)', probability(1.0d0, [1.0d0, 3.0d0])\nend\n"
    (tmp_path / "main.f90").write_text(derive.export(found, "fortran", module="cells") + main)
    run("gfortran", "-std=f2008", "-Wall", "-Wextra", "-Werror", "main.f90", cwd=tmp_path)
    values = np.array(run(str(tmp_path / "a.out"), cwd=tmp_path).split(), dtype=float)
    np.testing.assert_allclose(
        values, ep.escape_probability(np.eye(3, 2), ep.VelocityJump([1, 3])).value, rtol=1e-9
    )
    assert "module escape_module" in derive.export(derive.conditional_escape("segment"), "f90", module=True)
    with pytest.raises(ValueError, match="only Fortran"):
        derive.export(found, "c", module=True)


@pytest.mark.parametrize(
    ("language", "name"),
    [
        *itertools.product([*LANGUAGES, "latex"], ["", "2x", "a b", "f(); g", "f\n", 3]),
        *[("numpy", "lambda"), ("numpy", "np"), ("c", "double"), ("c", "fabs"), ("matlab", "end")],
        *[("fortran", "END"), ("fortran", "_f"), ("fortran", "f" * 64)],
    ],
)
def test_a_name_that_the_language_cannot_take_is_refused(language, name):
    with pytest.raises(ValueError, match=r"the name .*(not an identifier|is reserved|the limit is 63)"):
        derive.export(derive.overlap("segment"), language, name=name)


def test_an_unknown_language_and_a_non_formula_are_refused():
    with pytest.raises(ValueError, match="fortran"):
        derive.export(derive.overlap("segment"), "cobol")
    with pytest.raises(ValueError, match="Formula"):
        derive.export("a + b", "c")
