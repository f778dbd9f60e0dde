"""The exported escape from, and stay in, any simplex and any parallelepiped."""

import math
import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, LAWS
from tools import LANGUAGES, evaluate

import derive
import escprob as ep
from derive._export.fitted import fitted_program
from derive._export.languages import numpy
from derive._export.panels import mean_over_lengths
from derive._integrals import LAWS as DEFINITIONS

SIMPLICES = {2: ANY_TRIANGLE, 3: "0,0,0; x1,y1,z1; x2,y2,z2; x3,y3,z3"}

# The dimension, whether the cell is a simplex, whether the particle leaves it, and the law.
SWEPT = [
    (2, False, True, "Wiener(s^2)"),
    (2, False, False, "Flight(s, space=3)"),
    (2, True, False, "Wiener(s^2)"),
    (3, False, True, "VelocityJump(2, sigma=2*s)"),
    (3, False, False, "Flight(s)"),
    (3, True, False, "Wiener(s^2)"),
]


@cache
def mean(n, text):
    return derive.expectation(derive.conditional_escape(SIMPLICES[n]), text)


def thin_cells(n, count):
    """The edges of slivers and needles, up to 1e4 times too thin and turned at random, and steps for them."""
    rng = np.random.default_rng(n)
    edges = rng.normal(size=(count, n, n)) * 10 ** rng.uniform(-4, 0, (count, 1, n)).round()
    edges[:, :, 0] = rng.normal(size=(count, n))
    return edges @ np.linalg.qr(rng.normal(size=(count, n, n)))[0], 10 ** rng.uniform(-5, 3, count)


def library(edges, law):
    count, n, _ = edges.shape
    points = np.concatenate([np.zeros((count, 1, n)), edges], axis=1).reshape(-1, n)
    mesh = ep.Mesh(points, {("triangle", "tetra")[n - 2]: np.arange(len(points)).reshape(-1, n + 1)})
    with warnings.catch_warnings():  # the shortest steps miss 1e-10, but not what is asked here
        warnings.simplefilter("ignore", ep.AccuracyWarning)
        return ep.escape_probability(mesh, law, atol=0).value


@cache
def swept_job(n, is_simplex, leaves, text):
    """The expectation, rows of its arguments, and the library's values."""
    local = np.eye(n + 1, n, -1, dtype=int) if is_simplex else np.array(list(product((0, 1), repeat=n)))
    cell = (local @ np.array([[sp.Symbol(f"{x}{k + 1}") for x in "xyz"[:n]] for k in range(n)])).tolist()
    formula = derive.conditional_escape(cell) if leaves else derive.conditional_transition(cell, cell)
    function, (edges, sizes) = ep.escape_probability if leaves else ep.stay_probability, thin_cells(n, 12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ep.AccuracyWarning)
        truth = [function(local @ x, LAWS[text](s), atol=0).value for x, s in zip(edges, sizes, strict=True)]
    return derive.expectation(formula, text), np.c_[sizes, coordinates(edges)], truth


def coordinates(edges):
    """The columns x1, x2, …, y1, …."""
    return edges.transpose(0, 2, 1).reshape(len(edges), -1)


@pytest.mark.parametrize(
    ("language", "laws"),
    [("numpy", ["Flight(s)"]), *(pytest.param(x, list(LAWS), marks=pytest.mark.slow) for x in LANGUAGES)],
)
@pytest.mark.parametrize("n", SIMPLICES)
def test_thin_cells_keep_eight_digits_from_short_steps_to_long(language, laws, n, tmp_path):
    edges, sizes = thin_cells(n, 150)
    rows = np.c_[sizes, coordinates(edges)]
    flat, unknown = np.r_[1, np.ones(n * n)], np.r_[np.nan, rows[0, 1:]]
    results = evaluate(language, [(mean(n, text), [*rows, flat, unknown]) for text in laws], tmp_path)
    for text, values in zip(laws, results, strict=True):
        truth = library(edges, LAWS[text](sizes))
        np.testing.assert_allclose(values, [*truth, np.nan, np.nan], rtol=1e-8, err_msg=text)
        assert 0 < values[:-2].min() < values[:-2].max() <= 1


def test_a_right_angled_tetrahedron_has_no_singular_edge():
    """The feet of its heights lie on edges, where the integrand is 0 / 0."""
    sizes = np.geomspace(1e-5, 1e3, 17)
    values = derive.function(mean(3, "Flight(s)"))(sizes, *np.eye(3).ravel())
    np.testing.assert_allclose(values, library(np.tile(np.eye(3), (17, 1, 1)), ep.Flight(sizes)), rtol=1e-9)


@pytest.mark.parametrize(
    "language", ["numpy", *(pytest.param(x, marks=pytest.mark.slow) for x in LANGUAGES[1:])]
)
def test_all_vertices_and_a_covariance_may_hold_symbols_and_invalid_ones_give_nan(language, tmp_path):
    cell, corners = derive.conditional_escape("x0,y0; x1,y1; x2,y2"), [1, 3, 4, 1, 1, 3]
    jobs = [
        (
            derive.expectation(cell, "Gaussian([[a, b], [b, c]])"),
            [[0.5, b, 0.25, *corners] for b in (0.2, 0.4)],
        ),
        (derive.expectation(cell, "Flight(x0 - k)"), [[k, *corners] for k in (0.5, 2)]),
    ]
    laws = ep.Gaussian([[0.5, 0.2], [0.2, 0.25]]), ep.Flight(0.5)
    for law, values in zip(laws, evaluate(language, jobs, tmp_path), strict=True):
        truth = ep.escape_probability([[0, 0], [2, 0], [3, 2]], law).value
        np.testing.assert_allclose(values, [truth, np.nan], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_parallelepipeds_and_stays_keep_eight_digits_on_thin_cells(language, tmp_path):
    jobs = {case: swept_job(*case) for case in SWEPT}
    results = evaluate(language, [job[:2] for job in jobs.values()], tmp_path)
    for (case, (_, _, truth)), values in zip(jobs.items(), results, strict=True):
        np.testing.assert_allclose(values, truth, rtol=1e-8, err_msg=str(case))
        assert values.max() <= 1


@pytest.mark.parametrize("rise", [0, 2])
def test_a_fitted_kernel_holds_between_its_nodes(rise):
    """The mean of min(1, L / x) for a Gaussian step in 2D, or of its complement."""

    def of_unit_step(x):
        return np.maximum(0, 1 - 1 / x) if rise else np.minimum(1, 1 / x)

    exact, namespace = partial(mean_over_lengths, DEFINITIONS["Wiener"].length, 2, of_unit_step), {}
    exec(numpy(fitted_program(exact, "A kernel.", rise, fall=int(not rise)), "f"), namespace)
    places = np.geomspace(1e-12, 1e14, 500)
    np.testing.assert_allclose(namespace["f"](places), exact(places), rtol=1e-10)
    leaving = np.sqrt(np.pi / 2) * math.erf(np.sqrt(2)) / 2
    assert namespace["f"](2) == pytest.approx(1 - leaving if rise else leaving, rel=1e-10, abs=0)
