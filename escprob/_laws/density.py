"""The law that a user defines by any density of the step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import Floats, InputError
from .distributions import as_frozen
from .law import Law, read_parameter


class Density(Law):
    """Any density of the step.

    `pdf` is a `scipy.stats` distribution (a frozen one, a random variable, a histogram or a `gaussian_kde`),
    or a function of steps (m, n) that returns (m,). A function needs `bounds`, the (lower, upper) corners of
    a box that holds its mass to within 1e-6; it counts as 0 outside and is normalised. `monte_carlo` and
    `trace` need `sample`, a function (count, rng) -> steps.
    """

    pdf: Any
    bounds: Floats | None
    sample: Callable[[int, np.random.Generator], Any] | None
    _frozen: Any  # `pdf` with the interface of a frozen distribution, or None for a function

    def __init__(
        self,
        pdf: Any,
        *,
        bounds: Any = None,
        sample: Callable[[int, np.random.Generator], Any] | None = None,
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
            raise InputError("particles need to draw from this Density: give sample=(count, rng) -> steps")
        steps = steps[:, None] if steps.ndim == 1 else steps
        if steps.shape != (count, n) or not np.isfinite(steps).all():
            raise InputError(f"sample must return finite steps of shape {(count, n)}, not {steps.shape}")
        return steps
