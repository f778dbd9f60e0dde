"""Where recent expectations and series came from, so that `export` and `verify` can say and use it."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

from derive._formula import Formula
from derive._integrals.step_length import StepLength

_KEPT = 256  # results; each keeps its formula alive


@dataclass(frozen=True)
class Origin:
    """The arguments of `expectation` or `series`.

    Attributes
    ----------
    formula
        The formula of the step, and not its mean over directions.
    law
        The law, density or kernel in words, for comments.
    step
        The length of a built-in law's step, if the law has no drift or mean.
    covariance
        A matrix whose square root multiplies that step.
    positive
        Expressions that must be positive for the result to hold. A closed form cannot carry those itself.
    in_floats
        Another form of the result that cancels less, for exports; or None.
    """

    formula: Formula
    law: str
    is_series: bool
    step: StepLength | None = None
    covariance: Any = None
    positive: tuple[Any, ...] = ()
    in_floats: Any = None


_origins: OrderedDict[Any, Origin] = OrderedDict()


def remember(expression: Any, origin: Origin) -> Any:
    """Record an expression's origin, and return the expression."""
    _origins[expression] = origin
    _origins.move_to_end(expression)
    if len(_origins) > _KEPT:
        _origins.popitem(last=False)
    return expression


def origin_of(expression: Any) -> Origin | None:
    """The origin of a result that this process derived recently, and that was not changed since."""
    return _origins.get(expression)
