"""Keeping the caller's global settings of NumPy, SciPy and mpmath from changing or breaking a result."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_FLOAT64_BITS = 53
# NumPy's defaults.
_ERROR_STATE = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
_PRINT_OPTIONS = {
    "precision": 8,
    "threshold": 1000,
    "edgeitems": 3,
    "linewidth": 75,
    "suppress": False,
    "nanstr": "nan",
    "infstr": "inf",
    "sign": "-",
    "formatter": None,
    "floatmode": "maxprec",
    "legacy": False,
}


def with_default_settings(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function or method, so that it runs under the settings for which it was written.

    - NumPy's floating-point errors do not raise: tails underflow by design. Overflow, division by zero and
      invalid operations still warn, unless the caller ignores them. `scipy.special` reports no errors.
    - NumPy's print options are the defaults, since numbers are read and written through their text.
    - mpmath has at least the precision of float64. A higher one is left alone, because it is shared by all
      threads and the user's own density may need it. Code that computes with mpmath sets its own precision.

    The caller's settings are restored afterwards. `run_tasks` applies this to each task. It does not cover
    the body of a generator, which runs after the call has returned.
    """

    @functools.wraps(function)
    def wrapper(*arguments: P.args, **keywords: P.kwargs) -> T:
        with contextlib.ExitStack() as stack:
            _enter_defaults(stack)
            return function(*arguments, **keywords)

    return wrapper


def _enter_defaults(stack: contextlib.ExitStack) -> None:
    """Change only what differs, and import nothing: a library that is not loaded has its defaults."""
    if (state := np.geterr()) != _ERROR_STATE:
        modes = {error: mode for error, mode in _ERROR_STATE.items() if dict(state)[error] != "ignore"}
        stack.enter_context(np.errstate(**modes))  # type: ignore[arg-type]
    if not _PRINT_OPTIONS.items() <= np.get_printoptions().items():
        stack.enter_context(np.printoptions(**_PRINT_OPTIONS))  # type: ignore[arg-type]
    # Another thread may be halfway through importing either module.
    special = sys.modules.get("scipy.special")
    if special and hasattr(special, "errstate") and (loud := _special_errors(special.geterr())):
        stack.enter_context(special.errstate(**dict.fromkeys(loud, "ignore")))
    mp = getattr(sys.modules.get("mpmath"), "mp", None)
    if mp is not None and mp.prec < _FLOAT64_BITS:
        stack.enter_context(mp.workprec(_FLOAT64_BITS))


def _special_errors(state: dict[str, str]) -> list[str]:
    """The numerical errors that `scipy.special` is set to report. Running out of memory is not one."""
    return [error for error, mode in state.items() if mode != "ignore" and error != "memory"]
