"""The caller's settings of NumPy, SciPy and mpmath reach no computation, and are left as they were."""

import contextlib
import inspect
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy import special

import escprob as ep
from escprob._base import run_tasks, warn, with_default_settings


def settings():
    return np.geterr(), np.get_printoptions(), special.geterr(), mpmath.mp.prec


@contextlib.contextmanager
def unusual_settings():
    with (
        np.errstate(all="raise"),
        np.printoptions(legacy="1.13", precision=2, formatter={"all": lambda x: "?"}),
        special.errstate(all="raise"),
        mpmath.workdps(3),
    ):
        yield


def sensitive(x: float = 1) -> list:
    """Each item depends on one setting."""
    third = np.float64(x) / 3
    return [np.exp(-3000 * third), str(third), str(np.array([third])), special.erfc(99), mpmath.mpf(x) / 3]


def test_a_decorated_function_ignores_the_settings_and_restores_them():
    expected = sensitive()
    with unusual_settings():
        before = settings()
        found = with_default_settings(sensitive)()
        with pytest.raises(TypeError):
            with_default_settings(sensitive)(1, 2)
        assert settings() == before
    assert found == expected


def test_a_task_ignores_the_settings_of_its_worker():
    with ThreadPoolExecutor(1, initializer=np.seterr, initargs=("raise",)) as executor:
        assert list(run_tasks(sensitive, [(1,)], [1], executor, False)) == [sensitive()]


def test_an_overflow_still_warns():
    with np.errstate(all="raise"), pytest.warns(RuntimeWarning, match="overflow"):
        with_default_settings(np.exp)(1000.0)


def test_the_signature_the_docstring_and_the_place_of_a_warning_are_kept():
    decorated = with_default_settings(sensitive)
    assert (inspect.signature(decorated), decorated.__doc__) == (
        inspect.signature(sensitive),
        sensitive.__doc__,
    )
    with pytest.warns(UserWarning, match="here") as said:
        with_default_settings(warn)("here")
    assert said[0].filename == __file__


TRIANGLE = np.array([[0, 0], [2, 0], [3, 2]]) / 3
LAYERS = np.array([0, 1, 2, 50]) / 3, {"line": [[0, 1], [1, 2], [2, 3]]}


@pytest.mark.parametrize(
    "job",
    [
        lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1e-4)),
        lambda: ep.stay_probability(TRIANGLE, ep.Radial(length_pdf="r * exp(-r)")),
        lambda: ep.transition_probability(TRIANGLE, TRIANGLE + 9, ep.Flight(0.01)),
        lambda: ep.conditional_escape_probability(TRIANGLE, [1e-200, 1e-200]),
        lambda: ep.transition_matrix(ep.Mesh(*LAYERS), ep.Wiener(1e-3)).data.tolist(),
        lambda: ep.monte_carlo(TRIANGLE, lambda x, rng: np.exp(-1000 * x), particles=100, rng=0),
        lambda: ep.reference.stay_probability(TRIANGLE[1:, 0], ep.Wiener(np.float64(1) / 3), digits=20),
    ],
    ids=["escape", "stay", "transition", "conditional", "matrix", "monte_carlo", "reference"],
)
def test_public_functions_give_the_same_bits_under_any_settings(job):
    with unusual_settings():
        found = job()
    with mpmath.workdps(60):
        assert job() == found
    assert job() == found
