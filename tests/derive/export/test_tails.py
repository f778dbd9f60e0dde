"""Exported expectations for cells that lie apart, against the reference, down to 1e-250."""

from fractions import Fraction
from functools import cache

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from formulas import LAWS, TRIANGLES, vertices
from tools import LANGUAGES, evaluate

import derive
import escprob as ep

SEGMENTS = ("0; 1", "i; i+1"), {"i": "2.3"}, 1.3
BOXES = ("0,0; a,0; 0,1; a,1", "i,j; i+a,j; i,j+1; i+a,j+1"), {"a": "0.7", "i": "-3.3", "j": "0.2"}, 2.6
POLYGONS = ("0,0; a,0; 0,b", "2*a,0; 3*a,0; 2*a,b"), {"a": "1", "b": "0.5"}, 1
FACING = ("0,0; a,0; 0,b", "a*101/100,0; a/100,b; a*101/100,b"), {"a": "1", "b": "1"}, 0.00707
# The gap over the law's scale at which the probability is about 1e-250.
DEEPEST = {"Wiener(s^2)": 33, "Flight(s)": 550, "Flight(s, space=3)": 550, "VelocityJump(2, sigma=2*s)": 7000}


@cache
def job(cells, shape, text, scales):
    """What is exported, its rows of arguments, and the true values."""
    mean, shape = derive.expectation(derive.conditional_transition(*cells), text), dict(shape)
    names = sorted(x.name for x in mean.free_symbols)
    rows = [[float((shape | {"s": s})[name]) for name in names] for s in scales]
    exact = [vertices(cell, **{k: Fraction(x) for k, x in shape.items()}) for cell in cells]
    truth = [ep.reference.transition_probability(*exact, LAWS[text](Fraction(s)), digits=10) for s in scales]
    return mean, rows, [float(x.value) for x in truth]


def check(language, folder, pair, text, scales):
    mean, rows, truth = job(pair[0], tuple(pair[1].items()), text, scales)
    place = sorted(x.name for x in mean.free_symbols).index("s")
    sweep = [[*rows[0][:place], s, *rows[0][place + 1 :]] for s in np.geomspace(1e-6, 1e3, 600)]
    (values,) = evaluate(language, [(mean, rows + sweep)], folder)
    np.testing.assert_allclose(values[: len(rows)], truth, rtol=1e-8, atol=0)
    assert (values >= 0).all()


def test_the_tail_of_two_segments_does_not_cancel(tmp_path):
    check("numpy", tmp_path, SEGMENTS, "Wiener(s^2)", (0.04, 0.3, 30, 1e4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "pair", "text"),
    [
        *(("numpy", pair, text) for pair in (SEGMENTS, BOXES) for text in DEEPEST),
        ("numpy", POLYGONS, "Flight(s)"),
        ("numpy", FACING, "Wiener(s^2)"),
        *((language, pair, "Flight(s)") for language in LANGUAGES[1:] for pair in (BOXES, POLYGONS)),
    ],
)
def test_tails_keep_eight_digits_and_are_never_negative(language, pair, text, tmp_path):
    check(language, tmp_path, pair, text, (pair[2] / DEEPEST[text], pair[2] / 10, 1, 30))


@pytest.mark.parametrize(
    "pair",
    [SEGMENTS, pytest.param(BOXES, marks=pytest.mark.slow), pytest.param(POLYGONS, marks=pytest.mark.slow)],
)
def test_a_fixed_step_that_cannot_reach_the_target_gives_exactly_zero(pair, tmp_path):
    check("numpy", tmp_path, pair, "FixedStep(s)", (pair[2] * 0.9, pair[2] * 1.3, 7))


def test_a_fixed_step_that_barely_reaches_the_target_keeps_its_digits(tmp_path):
    pair = ("0,0; a,0; 0,a", "5*a,0; 6*a,0; 5*a,a"), {"a": "-0.5"}
    check("numpy", tmp_path, pair, "FixedStep(s)", (1.9, 2.00001, 2.5, 37**0.5 / 2 - 1e-5))


@pytest.mark.parametrize(
    "language", ["numpy", *(pytest.param(x, marks=pytest.mark.slow) for x in LANGUAGES[1:])]
)
def test_an_exported_series_jumps_where_cells_touch(language, tmp_path):
    series = derive.series(derive.conditional_transition(*SEGMENTS[0]), "Flight(l)")
    (values,) = evaluate(language, [(series, [[i, 0.125] for i in (0, 0.5, 1, -1, 2)])], tmp_path)
    assert values.tolist() == [0.875, 0.5, 0.0625, 0.0625, 0]


def test_global_settings_change_no_export_and_raise_in_no_generated_function():
    def sources():
        formula = derive.conditional_transition(TRIANGLES[0], np.add(TRIANGLES[1], [10, 0]))
        means = derive.isotropic(formula), derive.expectation(derive.conditional_escape("0; a"), "Wiener(dt)")
        return [derive.export(x, "numpy", "f") for x in (formula, *means)]

    with mp.workdps(3), np.printoptions(legacy="1.13", precision=2), np.errstate(all="raise"):
        found = sources()
        for source, count in zip(found, (2, 1, 2), strict=True):
            exec(source, namespace := {})
            assert np.isfinite(namespace["f"](*[np.array([1e-308, 1e-5, 1e200])] * count)).all()
        assert ep.generated.tetrahedron_escape(1e-308, 0, 1e-200) > 0
    sp.core.cache.clear_cache()
    assert found == sources()


SHIFTED = {
    2: ("0,0; 1,0; 0,1", "i,j; i+1,j; i,j+1"),
    3: ("0,0,0; 1,0,0; 0,1,0; 0,0,1", "i,j,0; i+1,j,0; i,j+1,0; i,j,1"),
}


@pytest.mark.parametrize(
    ("language", "n", "text", "start"),
    [
        ("numpy", 2, "Wiener(s^2)", None),
        pytest.param("numpy", 2, "VelocityJump(2, sigma=2*s)", "1 + x^2*y^2", marks=pytest.mark.slow),
        *(pytest.param(x, 3, "Wiener(s^2)", None, marks=pytest.mark.slow) for x in LANGUAGES),
    ],
)
def test_cells_with_a_symbolic_shift_keep_eight_digits_at_any_distance(language, n, text, start, tmp_path):
    """The rows lie on both sides of each threshold of the form for distant cells, and deep in a tail."""
    rows = [[4, 1, 0.1], [9, 3, 9], [13, 4, 13], [13, 4, 2], [13, 4, 3], [1000, 300, 1000], [1000, 300, 35]]
    mean = derive.expectation(derive.conditional_transition(*SHIFTED[n], start=start), text)
    truth = [
        ep.reference.transition_probability(
            *(vertices(cell, i=i, j=j) for cell in SHIFTED[n]),
            LAWS[text](Fraction(s)),
            start=start,
            digits=10,
        ).value
        for i, j, s in rows
    ]
    np.testing.assert_allclose(
        *evaluate(language, [(mean, rows)], tmp_path), np.array(truth, float), rtol=1e-8
    )


@pytest.mark.parametrize(
    ("cells", "kernel"),
    [
        (SEGMENTS[0], "r^(-1/2)"),
        (("triangle", "i,0; i+1,0; i,1"), "Piecewise((1/r^2, r > 50), (1/2500, True))"),
    ],
)
def test_a_weighted_kernel_keeps_its_digits_at_a_distance_on_a_line_and_beyond_a_break(cells, kernel):
    found = derive.expectation(derive.overlap(*cells, start="1 + x^2"), f"Radial(kernel={kernel})")
    places = [3, 1000, 10**5]
    truth = [float(found.subs(*found.free_symbols, i)) for i in places]
    np.testing.assert_allclose(derive.function(found)(places), truth, rtol=1e-9)


def test_a_closed_forms_second_derivative_in_a_cells_place_is_nan_at_its_point_masses():
    found = derive.expectation(derive.conditional_transition("0; 1", "i; i + 1"), "Wiener(1/4)")
    below, middle, above = derive.function(found)([1.499, 1.5, 1.501])
    values = derive.function(found.diff(*found.free_symbols, 2))([0, 1, 1.5])
    np.testing.assert_allclose(values, [np.nan, np.nan, (below - 2 * middle + above) / 1e-6], rtol=1e-5)


@pytest.mark.parametrize(
    ("cells", "law"),
    [
        (("0; 1", "0; 1"), "Gaussian(1/4, mean=u)"),
        (("0; 1", "1; 3"), "Wiener(1/3, drift=3*u)"),
        (("square", "square"), "Wiener(1/4, drift=[4*u, 0])"),
    ],
)
def test_boxes_under_a_gaussian_have_a_second_derivative_at_every_drift(cells, law):
    found = derive.expectation(derive.conditional_transition(*cells), law)
    (u,), places = found.free_symbols, np.array([0, 1, -1, 0.3])
    below, middle, above = (derive.function(found)(places + h) for h in (-1e-4, 0, 1e-4))
    truth = (below - 2 * middle + above) / 1e-8
    np.testing.assert_allclose(derive.function(found.diff(u, 2))(places), truth, rtol=0, atol=1e-6)
    np.testing.assert_allclose([float(found.diff(u, 2).subs(u, x)) for x in places], truth, rtol=0, atol=1e-6)


def test_boxes_under_a_drifting_velocity_refuse_a_second_derivative_at_rest():
    found = derive.expectation(derive.conditional_escape("0; 1"), "VelocityJump(2, 1, drift=u)")
    (u,) = found.free_symbols
    with pytest.raises(ValueError, match="a drift of 0"):
        found.diff(u, 2).subs(u, 0).evalf()
    below, middle, above = derive.function(found)([0.099, 0.1, 0.101])
    values = derive.function(found.diff(u, 2))([0, 0.1])
    np.testing.assert_allclose(values, [np.nan, (below - 2 * middle + above) / 1e-6], rtol=1e-5)


def test_a_series_has_a_derivative_in_the_drift():
    found = derive.series(derive.conditional_escape("triangle"), "VelocityJump(100, drift=[u, 0])")
    below, above = derive.function(found)([1 - 1e-4, 1 + 1e-4])
    slope = derive.function(found.diff(*found.free_symbols))(1)
    assert slope == pytest.approx((above - below) / 2e-4, rel=1e-7, abs=0)
