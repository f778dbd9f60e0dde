"""Exports of integrated formulas, in the real tools, against the float64 integrals."""

import warnings
from functools import cache

import numpy as np
import pytest
from formulas import ANY_BOX, ANY_TRIANGLE, LAWS, TETRAHEDRON, TRIANGLES, at, vertices
from tools import LANGUAGES, evaluate

import derive
import escprob as ep
from derive._export import choose

SIZES = [1e-4, 1e-3, 0.02, 0.3, 0.9, 4, 30]
NEEDLES = [{"x1": 1, "y1": 0, "x2": 0.5, "y2": 0.088}, {"x1": 0.985, "y1": 0.174, "x2": 1, "y2": 0}]  # 10°
cached_program = cache(choose._program)


@pytest.fixture(autouse=True)
def _one_program_for_all_languages(monkeypatch):
    monkeypatch.setattr(choose, "_program", cached_program)


@cache
def examples():
    """Title -> (what is exported, rows of arguments, true values)."""
    found, triangles = {}, ["0,0; 2,0; 3,2", "2,0; 3,2; 5,-1"]
    for cells, shapes, laws in [
        ([ANY_TRIANGLE], NEEDLES, LAWS),
        (["0; a"], [{"a": 1}, {"a": -1}], LAWS),
        (["a; b", "c; d"], [{"a": 0, "b": 1, "c": 2.5, "d": 1}], ["Wiener(s^2)"]),
        ([ANY_BOX], [{"a": 1, "b": 0.5, "c": 0.25}], ["Wiener(s^2)", "Flight(s)", "FixedStep(s)"]),
        (triangles, [{}], ["Wiener(s^2)", "Flight(s, space=3)", "FixedStep(s)"]),
        ([triangles[0], "5,0; 6,1; 6,-1"], [{}], ["Flight(s)"]),
        (["0,0,0; a,0,0; 0,a,0; 0,0,a"], [{"a": -0.5}], ["VelocityJump(2, sigma=2*s)", "FixedStep(s)"]),
    ]:
        formula = (derive.conditional_transition if cells[1:] else derive.conditional_escape)(*cells)
        function = ep.transition_probability if cells[1:] else ep.escape_probability
        for text in laws:
            mean = derive.expectation(formula, text)
            names = sorted(x.name for x in mean.free_symbols)
            rows = [[(shape | {"s": s})[name] for name in names] for shape in shapes for s in SIZES]
            with warnings.catch_warnings():  # the shortest steps miss 1e-10, but not what is asked here
                warnings.simplefilter("ignore", ep.AccuracyWarning)
                numeric = [[vertices(cell, **shape) for cell in cells] for shape in shapes]
                truth = [function(*pair, LAWS[text](np.array(SIZES)), atol=0).value for pair in numeric]
            found[(*cells, text)] = mean, rows, np.ravel(truth)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_an_expectation_is_good_to_eight_digits_from_short_steps_to_long(language, tmp_path):
    results = evaluate(language, [example[:2] for example in examples().values()], tmp_path)
    for (title, (_, _, truth)), values in zip(examples().items(), results, strict=True):
        np.testing.assert_allclose(values, truth, rtol=1e-8, atol=1e-280, err_msg=str(title))


@pytest.mark.parametrize("other", ["Flight(s)", "Wiener(s)"])
def test_a_sum_of_expectations_is_exported_as_the_sum_of_their_values(other, tmp_path):
    source, targets = [[0, 0], [1, 0], [0, 1]], [[[1, 0], [0, 1], [1, 1]], [[3, 0], [2, 1], [3, 1]]]
    near, far = (derive.conditional_transition(source, target) for target in targets)
    total = derive.expectation(near, "Flight(s)") + 10**6 * derive.expectation(far, other)
    sizes = np.array([0.05, 1, 20])
    truth = ep.transition_probability(source, targets[0], ep.Flight(sizes)).value
    truth += 10**6 * ep.transition_probability(source, targets[1], getattr(ep, other[:-3])(sizes)).value
    (values,) = evaluate("numpy", [(total, sizes[:, None].tolist())], tmp_path)
    np.testing.assert_allclose(values, truth, rtol=1e-8)


@cache
def means():
    far = np.add(TRIANGLES[1], [10**4, 0]).tolist()
    lengths = np.linspace(0, 4, 41)
    return [
        (derive.isotropic(derive.conditional_escape("cube")), np.append(lengths, np.sqrt([1 + 1e-15, 2, 3]))),
        (derive.isotropic(derive.conditional_transition(TETRAHEDRON, TETRAHEDRON)), lengths),
        (derive.isotropic(derive.conditional_transition(TRIANGLES[0], far)), 9999 + 1.5 * lengths),
    ]


@cache
def exact_means():
    return [
        np.array([float(mean(r).evalf(15, maxn=300, chop=1e-40)) for r in lengths[::3]])
        for mean, lengths in means()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_a_mean_over_directions_keeps_its_digits_also_for_distant_cells(language, tmp_path):
    series = derive.series(derive.conditional_escape(ANY_TRIANGLE), "Wiener(dt)")
    jobs = [(mean, lengths[::3, None]) for mean, lengths in means()]
    *results, short = evaluate(language, [*jobs, (series, [[1e-3, 2, 3, 0, 2], [-1, 2, 3, 0, 2]])], tmp_path)
    for values, truth in zip(results, exact_means(), strict=True):
        assert np.abs(values - truth).max() <= 1e-11 * truth.max()
    np.testing.assert_allclose(
        short, [float(at(series, dt=1e-3, x1=2, x2=3, y1=0, y2=2)), np.nan], rtol=1e-13
    )


def test_a_number_is_a_function_without_arguments():
    namespace = {}
    exec(
        derive.export(derive.expectation(derive.conditional_escape("triangle"), "Flight(1)"), "numpy"),
        namespace,
    )
    assert namespace["probability"]() == pytest.approx(
        ep.escape_probability(np.eye(3, 2), ep.Flight(1)).value, rel=1e-10, abs=0
    )


def test_an_integral_without_a_known_rule_is_refused():
    with pytest.raises(ValueError, match="name a law"):
        derive.export(
            derive.expectation(derive.conditional_escape("triangle"), "exp(-abs(dx) / s - abs(dy)) / (4*s)"),
            "c",
        )


@pytest.mark.parametrize(
    ("cell", "law", "valid", "invalid"),
    [("0; a", "exp(-abs(dx)) / 2", 2, -2), ("0; 1", "Flight(1 - a)", 0.5, 2)],
)
def test_an_exported_closed_form_is_nan_where_it_does_not_hold(cell, law, valid, invalid):
    function = derive.function(derive.expectation(derive.conditional_escape(cell), law))
    np.testing.assert_allclose(function([valid, invalid]), [-np.expm1(-2) / 2, np.nan], rtol=1e-14)
