import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import escprob as ep

TRIANGLE = [[0, 0], [2, 0], [3, 2]]
LAWS = [
    ep.Wiener([0.1, 1], drift=[1, 0]),
    ep.Gaussian([[2, 1], [1, 1]], mean=["1/3", 0]),
    ep.VelocityJump(Fraction(1, 3), sigma=2),
    ep.Flight(0.5, space=3),
    ep.FixedStep(1),
    ep.Radial(kernel="exp(-r) / (2*pi*r)", breaks=[1]),
]


def escape(law, cell=TRIANGLE):
    return ep.escape_probability(cell, law).value


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_laws_are_immutable_and_survive_pickling(law):
    before = escape(law)
    copy = pickle.loads(pickle.dumps(law))
    assert (copy, hash(copy)) == (law, hash(law))
    assert np.array_equal(escape(copy), before)
    with pytest.raises(AttributeError, match="cannot be changed"):
        law.dt = 2


def test_a_law_keeps_no_link_to_the_callers_array():
    dt = np.array([0.1, 0.2])
    law = ep.Wiener(dt)
    dt[0] = 5
    assert pickle.loads(pickle.dumps(law)).dt[0] == law.dt[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        law.dt[0] = 5


def test_repr_reads_like_the_call():
    assert repr(ep.Wiener(0.1, drift=[1, 0])) == "Wiener(dt=0.1, drift=[1.0, 0.0])"
    assert repr(ep.Flight(np.ones(100))) == "Flight(mean_free_path=<array of shape (100,)>)"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ep.Wiener(-1), "dt must be 0 or more"),
        (lambda: ep.Wiener([1, np.nan]), r"dt\[1\] is nan"),
        (lambda: ep.Wiener(np.inf), "finite"),
        (lambda: ep.Wiener(None), "real number"),
        (lambda: ep.Wiener(1j), "real number"),
        (lambda: ep.Wiener(True), "real number"),
        (lambda: ep.Wiener(np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: ep.Wiener("__import__('os')"), "real number"),
        (lambda: ep.Wiener([[1, 2], [3]]), "regular array"),
        (lambda: ep.Wiener([1, 2, 3], drift=np.ones((2, 2))), "do not broadcast"),
        (lambda: ep.Wiener(1, drift=[1, 2, 3]), "drift is for 3D but the cell is 2D"),
        (lambda: ep.Gaussian([1, 2]), "square matrix"),
        (lambda: ep.Gaussian([[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: ep.Gaussian([[1, 2], [2, 1]]), "not positive definite"),
        (lambda: ep.Gaussian(np.eye(2), mean=[0, 0, 0]), "mean is for 3D"),
        (lambda: ep.VelocityJump(-1), "rate must be 0 or more"),
        (lambda: ep.VelocityJump(1, sigma=0), "sigma must be above 0"),
        (lambda: ep.Flight(-np.inf), "mean_free_path must be 0 or more"),
        (lambda: ep.Flight(np.nan), "mean_free_path must be a number"),
        (lambda: ep.FixedStep(np.inf), "length must be finite"),
        (lambda: ep.Flight(1, space=1), "does not suit a 2D cell"),
        (lambda: ep.Flight(1, space=4), "space must be 3"),
        (lambda: ep.Radial(), "exactly one"),
        (lambda: ep.Radial(length_pdf="2*exp(-r)"), "integrates to 2,"),
        (lambda: ep.Radial(length_pdf="1.00001*exp(-r)"), "integrates to 1.00001,"),
        (lambda: ep.Radial(length_pdf="1/(1+r)"), "integrates to inf"),
        (lambda: ep.Radial(kernel="exp(-r)/(4*pi*r^2)"), "integrates to inf"),
        (lambda: ep.Radial(length_pdf="(2-r)*exp(-r)"), "negative"),
        (lambda: ep.Radial(length_pdf=lambda r: np.sqrt(1 - r) * 1.5), "NaN"),
        (lambda: ep.Radial(length_pdf=lambda r: 1 if r < 1 else 0), "must take an array"),
        (lambda: ep.Radial(length_pdf="exp(-r/a)"), "cannot read 'a': unknown name"),
        (lambda: ep.Radial(length_pdf=sp.exp(-sp.Symbol("r") / sp.Symbol("a"))), "give a a value"),
        (lambda: ep.Radial(length_pdf="open('x')"), "not a function"),
        (lambda: ep.Radial(length_pdf="1", support=(1, 0)), "support must be"),
        (lambda: ep.Density(lambda x: x[:, 0]), "needs bounds"),
        (lambda: ep.Density(lambda x: x[:, 0] ** 0, bounds=([0, 0], [1, 2])), "integrates to 2,"),
        (lambda: ep.Density(lambda x: 0.25 + x[:, 0], bounds=([-1, -1], [1, 1])), "negative"),
        (lambda: ep.Density(stats.norm()), "for 1D but the cell is 2D"),
        (lambda: ep.Radial(length_pdf=stats.expon(0, [1, 2])), "single numbers"),
        (lambda: ep.Density(stats.gamma), "family of distributions"),
        (lambda: ep.Density(stats.Normal), "family of distributions"),
        (lambda: ep.Density(stats.dirichlet), "family of distributions"),
        (lambda: ep.Radial(length_pdf=stats.gamma), "family of distributions"),
        (lambda: ep.Density(stats.poisson), "discrete"),
        pytest.param(
            lambda: ep.Density(stats.Binomial(n=3, p=0.5)),
            "discrete",
            marks=pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16"),
        ),
        (lambda: "Wiener", "not a step law"),
    ],
)
def test_bad_laws_name_their_fault(make, cause):
    with pytest.raises(ep.InputError, match=cause):
        escape(make())


@pytest.mark.parametrize("length_pdf", ["2*exp(-r)", "1/(1+r)", "(2-r)*exp(-r)", "1.5*sqrt(1-r)"])
def test_a_bad_density_of_the_length_is_refused_when_the_law_is_made(length_pdf):
    with pytest.raises(ep.InputError, match=r"the density (integrates to|is negative|is NaN)"):
        ep.Radial(length_pdf=length_pdf)


def test_a_density_without_a_sampler_is_refused_by_monte_carlo():
    with pytest.raises(ep.InputError, match="give sample"):
        ep.monte_carlo([0, 1], ep.Density(lambda x: np.ones(len(x)), bounds=(0, 1)))


def test_a_law_for_each_cell_is_not_a_list_or_a_mapping():
    with pytest.raises(ep.InputError, match="not a list of laws"):
        ep.escape_probability([0, 1], [ep.Flight(1), ep.Flight(2)])
    with pytest.raises(ep.InputError, match=r"mesh\.groups"):
        ep.Flight({"fuel": 1})


NORMAL, UNIFORM = stats.Normal(), stats.Uniform(a=-0.2, b=0.5)
TRANSFORMED = {
    "truncated": stats.truncate(NORMAL, 0.1, 1.5),
    "folded": stats.abs(UNIFORM),
    "exponential": stats.exp(NORMAL),
    "shifted": 2 * stats.abs(NORMAL) + 0.25,
    "mixture": stats.Mixture([stats.abs(NORMAL), stats.truncate(NORMAL, 0.3, 0.6)]),
}


@pytest.mark.parametrize("name", TRANSFORMED)
def test_transformed_random_variables_are_laws(name):
    variable = TRANSFORMED[name]  # all are positive, so the escape from [0, 1] is the mean of min(step, 1)
    with np.errstate(invalid="ignore"):
        truth = integrate.quad(variable.ccdf, 0, 1, points=[0.1, 0.2, 0.25, 0.3, 0.5, 0.6])[0]
    for law in (ep.Density(variable), ep.Radial(length_pdf=variable)):
        assert escape(law, [0, 1]) == pytest.approx(truth, rel=1e-9, abs=0)
        assert ep.monte_carlo([0, 1], law, particles=10**4, rng=0).value == pytest.approx(truth, abs=0.02)


def test_a_constant_density_is_read_the_same_under_any_print_options():
    with np.printoptions(legacy="1.13"):
        law = ep.Radial(length_pdf=np.float64(1 / 3), support=(0, 3))
    assert law._expression == sp.Rational(repr(1 / 3))


@pytest.mark.parametrize("order", [Fraction(2), Fraction(4, 3)], ids=str)
def test_an_exponential_integral_keeps_its_order(order):
    r = np.array([1e-12, 0.5, 30])
    expected = [float(mpmath.expint(float(order), x)) for x in r]
    found = ep.Radial(kernel=f"expint({order}, r)")._function(r)
    assert np.real(found) == pytest.approx(expected, rel=1e-13, abs=0)
