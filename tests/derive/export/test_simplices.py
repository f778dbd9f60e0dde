"""The exported escape from any triangle and any tetrahedron."""

import warnings
from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, LAWS
from tools import LANGUAGES, evaluate

import derive
import escprob as ep
from derive._export.fitted import fitted_program
from derive._export.languages import numpy
from derive._export.simplices import kernel_values
from derive._integrals import LAWS as DEFINITIONS

SIMPLICES = {2: ANY_TRIANGLE, 3: "0,0,0; x1,y1,z1; x2,y2,z2; x3,y3,z3"}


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


def test_a_covariance_may_hold_symbols():
    function = derive.function(mean(2, "Gaussian([[a, b], [b, c]])"))
    truth = ep.escape_probability([[0, 0], [2, 0], [3, 2]], ep.Gaussian([[0.5, 0.2], [0.2, 0.25]])).value
    np.testing.assert_allclose(function(0.5, [0.2, 0.4], 0.25, 2, 3, 0, 2), [truth, np.nan], rtol=1e-9)


@pytest.mark.parametrize("n", SIMPLICES)
@pytest.mark.parametrize("name", ["Wiener", "Flight", "FixedStep"])
def test_a_fitted_kernel_holds_between_its_nodes(name, n):
    exact, namespace = partial(kernel_values, DEFINITIONS[name].length, n), {}
    exec(numpy(fitted_program(exact, "A kernel."), "f"), namespace)
    places = np.geomspace(1e-14, 1e14, 500)
    np.testing.assert_allclose(namespace["f"](places), exact(places), rtol=1e-10)


def test_the_kernel_of_a_flight_is_its_closed_form():
    x = sp.Rational(3, 2)
    exact = float(2 * (x - 1 + sp.exp(-x)) / x**2)
    assert kernel_values(DEFINITIONS["Flight"].length, 2, np.array([1.5]))[0] == pytest.approx(
        exact, rel=1e-13
    )
