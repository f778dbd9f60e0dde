"""SciPy's several kinds of distribution, behind the one interface of its frozen ones."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._base import Floats, InputError


class Distribution(Protocol):
    """A frozen distribution, random variable, `rv_histogram` or `gaussian_kde` of `scipy.stats`."""

    @property
    def pdf(self) -> Callable[..., object]: ...


def _call_quietly(method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with np.errstate(all="ignore"):
        return method(*arguments, **keywords)


def _quietly(method: Callable[..., Any]) -> Callable[..., Any]:
    """Transformed variables warn about NaN that they discard. The result can be pickled for workers."""
    return partial(_call_quietly, method)


class _RandomVariable:
    """One of SciPy's newer random variables, such as stats.Normal() or a stats.Mixture."""

    def __init__(self, variable: Any) -> None:
        self.pdf, self.cdf, self.sf = map(_quietly, (variable.pdf, variable.cdf, variable.ccdf))
        self.ppf, self.isf, self._sample = map(_quietly, (variable.icdf, variable.iccdf, variable.sample))
        self.support = variable.support

    def rvs(self, size: int, random_state: Any) -> Floats:
        return np.asarray(self._sample(size, rng=random_state))


class KernelEstimate:
    """A stats.gaussian_kde: normals of one `cov` (n, n) about `centres` (k, n), with `weights` (k,)."""

    def __init__(self, estimate: Any) -> None:
        self._estimate, self.dim = estimate, estimate.d
        self.centres, self.weights, self.cov = estimate.dataset.T, estimate.weights, estimate.covariance

    def pdf(self, steps: Floats) -> Floats:
        return np.asarray(self._estimate(steps.T))

    def rvs(self, size: int, random_state: Any) -> Floats:
        return np.asarray(self._estimate.resample(size, random_state).T)


def as_frozen(given: Any) -> Any:
    """One valid distribution with at least `pdf` and `rvs`, or None if `given` is no distribution."""
    if hasattr(given, "resample") and hasattr(given, "dataset"):
        return KernelEstimate(given)
    # SciPy's transformed random variables have a pmf that recurses for ever, so it must not be called.
    kinds = {kind.__name__ for kind in type(given).__mro__}
    if "DiscreteDistribution" in kinds or (hasattr(given, "pmf") and not hasattr(given, "icdf")):
        raise InputError("a discrete distribution has no density; give a continuous one, or a histogram")
    if hasattr(given, "pdf") and _needs_parameters(given):
        raise InputError(
            "this is a family of distributions; call it with its parameters to get one, as in stats.gamma(2)"
        )
    ends = np.asarray(given.support()) if hasattr(given, "support") else np.zeros(2)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError("the distribution's parameters must be valid, and single numbers rather than arrays")
    if hasattr(given, "iccdf"):
        return _RandomVariable(given)
    return given if hasattr(given, "pdf") and hasattr(given, "rvs") else None


def _needs_parameters(given: Any) -> bool:
    """Whether it is a class, such as stats.Normal, or an unfrozen family without defaults, as stats.gamma."""
    if isinstance(given, type):
        return True
    if callable(given) and type(given).__name__.endswith("_gen"):  # SciPy's name for a family
        try:
            given()
        except TypeError:
            return True
    return bool(getattr(given, "numargs", 0))


def known_breaks(given: Any) -> Floats:
    """Where a distribution is known not to be smooth: its ends, finite or not, and a histogram's edges."""
    if not hasattr(given, "support"):
        return np.empty(0)
    ends = np.array(given.support(), dtype=float)
    edges = np.asarray(getattr(getattr(given, "dist", given), "_hbins", ends), dtype=float)
    if not np.array_equal(edges[[0, -1]], ends):  # it was frozen with a loc or a scale
        edges = ends[0] + (edges - edges[0]) * (np.ptp(ends) / np.ptp(edges))
    return np.concatenate([edges, *map(known_breaks, getattr(given, "components", ()))])
