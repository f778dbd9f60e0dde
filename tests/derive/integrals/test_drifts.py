"""Series under a Gaussian with a mean, and velocity jumps with a drift, against the library."""

import numpy as np
import pytest
import sympy as sp
from formulas import at, vertices
from tools import LANGUAGES, evaluate

import derive
import escprob as ep

slow = pytest.mark.slow
SEGMENTS = "0; 2", "2; 3"
TRIANGLES = "0,0; 2,0; 3,2", "2,0; 3,2; 5,-1"
TETRAHEDRON = "0,0,0; 2,0,0; 3,2,0; 1,1,1"
BOXES = tuple("; ".join(f"{x},{y},{z}" for x in ends for y in "01" for z in "02") for ends in ("01", "13"))
COVARIANCE = sp.Matrix([[30, 10, 0], [10, 15, 6], [0, 6, 30]]) / 30


def dimension(cell):
    return cell.split(";")[0].count(",") + 1


@pytest.mark.parametrize(
    ("cells", "start"),
    [
        (SEGMENTS, None),
        (SEGMENTS, "1 + x^2"),
        (TRIANGLES, None),
        (TRIANGLES, "1 + x*y"),
        pytest.param((TETRAHEDRON, TETRAHEDRON), None, marks=slow),
        pytest.param((TETRAHEDRON, "0,0,0; 2,0,0; 3,2,0; 2,1,-2"), "1 + x*y", marks=slow),
        pytest.param(BOXES, None, marks=slow),
    ],
)
def test_the_series_under_a_gaussian_with_a_mean_is_the_probability_of_short_steps(cells, start):
    n, s = dimension(cells[0]), sp.Symbol("s", positive=True)
    covariance, mean = COVARIANCE[:n, :n] * s**2, sp.Matrix([1, -2, -sp.S.Half][:n]) * s
    formula = derive.conditional_transition(*cells, start=start)
    found = derive.series(formula, f"Gaussian({covariance.tolist()}, mean={list(mean)})")
    law = ep.Gaussian(at(covariance, s="1/100").tolist(), mean=list(at(mean, s="1/100")))
    truth = ep.reference.transition_probability(*map(vertices, cells), law, start=start, digits=17).value
    assert abs(at(found, s="1/100").evalf(17) / sp.Float(truth, 20) - 1) < 1e-16
    assert derive.function(found)(0.01) == pytest.approx(float(truth), rel=1e-14, abs=0)


@slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_the_series_of_a_drifting_velocity_holds_from_no_drift_to_a_beam(language, tmp_path):
    found = derive.series(derive.conditional_escape(TETRAHEDRON), "VelocityJump(k, drift=[u, v, w])")
    drifts = [[0, 0, 0], [1, -2, 0.5], [3, 0, 0], [200, 100, -300]]  # the third lies along an edge
    rows = [[1000 * (1 + np.abs(u).max()), *u] for u in drifts]
    truth = [
        ep.escape_probability(vertices(TETRAHEDRON), ep.VelocityJump(k, drift=u)).value for k, *u in rows
    ]
    np.testing.assert_allclose(*evaluate(language, [(found, rows)], tmp_path), truth, rtol=1e-10)


@pytest.mark.parametrize(
    ("cells", "rate", "drift"),
    [
        (("0; 1", "5; 6"), 1, [1000]),
        (("0; 1", "5; 6"), 1, [-15]),
        (TRIANGLES[:1] * 2, 2, [1, -2]),
        pytest.param(TRIANGLES[:1] * 2, "1/1000", [1, -2], marks=slow),
        pytest.param(("0,0; 1,0; 0,1", "5,0; 6,1/10; 5,1/5"), 100, [100, -5], marks=slow),
        pytest.param(("0,0; 1,0; 0,1", "5,0; 6,1/10; 5,1/5"), 300, [1, 1], marks=slow),
        pytest.param(BOXES[:1] * 2, 2, [1, -2, 0.5], marks=slow),
        pytest.param((TETRAHEDRON,) * 2, 2, [1, -2, 0.5], marks=slow),
    ],
)
def test_both_forms_of_a_drifting_velocity_agree_with_the_library(cells, rate, drift):
    found = derive.expectation(derive.conditional_transition(*cells), f"VelocityJump(k, drift={drift})")
    value, law = float(at(found, k=rate)), ep.VelocityJump(rate, drift=drift)
    assert derive.function(found)(float(sp.S(rate))) == pytest.approx(value, rel=1e-10, abs=0)
    truth = ep.transition_probability(*map(vertices, cells), law, atol=0).value
    assert value == pytest.approx(truth, rel=1e-10, abs=0)


@slow
def test_a_drifting_velocity_takes_a_start_and_has_a_derivative():
    formula = derive.conditional_transition(*TRIANGLES, start="1 + x^2*y^2")
    found = derive.expectation(formula, "VelocityJump(2, drift=[u, -2])")
    function, law = derive.function(found), ep.VelocityJump(2, drift=[1, -2])
    assert float(at(found, u=1)) == pytest.approx(function(1), rel=1e-13, abs=0)
    source, target = map(vertices, TRIANGLES)
    value, error = ep.monte_carlo(source, law, target=target, start="1 + x^2*y^2", rng=0)
    assert abs(value - function(1)) < 5 * error
    slope = (function(1 + 1e-5) - function(1 - 1e-5)) / 2e-5
    assert float(at(found.diff(*found.free_symbols), u=1)) == pytest.approx(slope, rel=1e-8, abs=0)


@pytest.mark.parametrize("language", ["numpy", *(pytest.param(x, marks=slow) for x in LANGUAGES[1:])])
def test_an_export_resolves_a_beam_or_gives_nan(language, tmp_path):
    found = derive.expectation(derive.conditional_transition("0; 1", "5; 6"), "VelocityJump(1, s, drift=5)")
    sigmas = [5, 0.05, 0.005]
    truth = ep.transition_probability([0, 1], [5, 6], ep.VelocityJump(1, sigma=sigmas, drift=[5])).value
    (values,) = evaluate(language, [(found, [[s] for s in (*sigmas, 1e-6)])], tmp_path)
    np.testing.assert_allclose(values, [*truth, np.nan], rtol=1e-10)
    with pytest.raises(ValueError, match="times sigma"):
        float(at(found, s="1/1000000"))
