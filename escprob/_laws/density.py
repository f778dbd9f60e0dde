"""The law that a user defines by any density of the step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, with_default_settings
from .distributions import Distribution, as_frozen
from .law import Law, Numbers, read_parameter


class Density(Law):
    """A law with any density of the step.

    Parameters
    ----------
    pdf : scipy.stats distribution or callable
        A frozen distribution, a random variable (transformed or not), an `rv_histogram` or a `gaussian_kde`;
        or a function that maps steps (m, n) to their densities (m,).
    bounds : array_like, shape (2, n), optional
        The lower and upper corners of a box that holds the mass to within 1e-6. A function needs it. The
        density is taken as 0 outside the box, and is normalised.
    sample : callable, optional
        ``sample(count, rng)`` returns steps (count, n). `monte_carlo` and `trace` need it for a function.

    Raises
    ------
    InputError
        If the distribution is discrete or lacks its parameters, or a function lacks valid `bounds`. When the
        law is used: if the density is negative or NaN, or does not integrate to within 1e-6 of 1.

    Examples
    --------
    >>> import escprob as ep
    >>> from scipy import stats
    >>> round(ep.escape_probability([0, 1], ep.Density(stats.uniform(0, 0.5))).value, 6)
    0.25
    >>> ramp = ep.Density(lambda steps: 2 * steps[:, 0], bounds=(0, 1))
    >>> round(ep.escape_probability([0, 1], ramp).value, 6)
    0.666667
    """

    pdf: Any  # as given
    bounds: Floats | None
    sample: Callable[[int, np.random.Generator], ArrayLike] | None
    _frozen: Any  # `pdf` with the interface of a frozen distribution, or None for a function

    @with_default_settings
    def __init__(
        self,
        pdf: Distribution | Callable[[Floats], ArrayLike],
        *,
        bounds: Numbers | None = None,
        sample: Callable[[int, np.random.Generator], ArrayLike] | None = None,
    ) -> None:
        frozen = as_frozen(pdf)
        if frozen is None and not callable(pdf):
            raise InputError(f"pdf must be a function or a scipy.stats distribution, not {pdf!r:.60}")
        if sample is not None and not callable(sample):
            raise InputError("sample must be a function (count, rng) -> steps")
        if bounds is not None:
            bounds = read_parameter("bounds", bounds, 1)
            bounds = bounds[:, None] if bounds.ndim == 1 else bounds
            if bounds.ndim != 2 or len(bounds) != 2 or bounds.shape[1] > 3 or (bounds[0] >= bounds[1]).any():
                raise InputError("bounds must be (lower, upper), two corners with lower < upper on each axis")
        elif frozen is None:
            raise InputError("a pdf function needs bounds=(lower, upper), a box that holds its mass")
        super().__init__(pdf=pdf, bounds=bounds, sample=sample)
        self.__dict__.update(_frozen=frozen)

    def _check_dimension(self, n: int) -> None:
        own = getattr(self._frozen, "dim", 1) if self.bounds is None else self.bounds.shape[1]
        if own != n:
            raise InputError(f"the density is for {own}D but the cell is {n}D; make them agree")

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        if self.sample is not None:
            steps = np.asarray(self.sample(count, rng), dtype=float)
        elif self._frozen is not None:
            steps = np.reshape(self._frozen.rvs(size=count, random_state=rng), (count, -1))
        else:
            raise InputError("sampling this Density needs a sampler: give sample=(count, rng) -> steps")
        steps = steps[:, None] if steps.ndim == 1 else steps
        if steps.shape != (count, n) or not np.isfinite(steps).all():
            raise InputError(f"sample must return finite steps of shape {(count, n)}, not {steps.shape}")
        return steps
