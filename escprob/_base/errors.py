"""The errors and warnings that a call can give."""

import inspect
import warnings

_EXTRAS = {"matplotlib": "plot", "h5py": "hdf5"}


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class AccuracyWarning(UserWarning):
    """The tolerance was not reached. The reported error still covers the true one."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first line outside this package, which is the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "escprob":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_inaccurate(detail: str) -> None:
    warn(f"the tolerance was not reached{detail}; loosen it, or use escprob.reference", AccuracyWarning)


def missing_package(error: ImportError, purpose: str) -> str:
    """A message that names the missing package and the command that installs it."""
    package = (error.name or "").partition(".")[0]
    if not package:
        return f"{purpose} failed: {error}"
    extra = f', or pip install ".[{_EXTRAS[package]}]" in a clone of escprob' if package in _EXTRAS else ""
    return f"{purpose} needs {package}: run pip install {package}{extra}"
