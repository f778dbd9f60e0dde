"""The errors, warnings and notices that a call can give."""

import contextlib
import functools
import importlib.util
import inspect
import sys
import warnings
from pathlib import Path

_EXTRAS = {"matplotlib": "plot", "h5py": "hdf5", "netCDF4": "hdf5", "pyogrio": "gis"}


class InputError(ValueError):
    """The input cannot be used. The message names the cause, and how to fix it.

    It is a `ValueError`.

    Examples
    --------
    >>> import escprob as ep
    >>> try:
    ...     ep.escape_probability([0, 1], ep.Wiener(dt=1), rtol=-1)
    ... except ep.InputError as error:
    ...     print(error)
    rtol must be a number of 0 or more, not -1
    """


class AccuracyWarning(UserWarning):
    """The requested tolerance was not reached. The result is returned with the larger error that it has.

    It is a `UserWarning`. The reported error still covers the true one.

    Examples
    --------
    To treat a missed tolerance as an error:

    >>> import warnings
    >>> import escprob as ep
    >>> with warnings.catch_warnings(action="error", category=ep.AccuracyWarning):
    ...     try:
    ...         ep.escape_probability([0, 1], ep.Wiener(dt=1), rtol=1e-20, atol=0)
    ...     except ep.AccuracyWarning:
    ...         print("float64 cannot give 20 digits")
    float64 cannot give 20 digits
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, attributed to the first frame outside this package: the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "escprob":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_inaccurate(detail: str) -> None:
    warn(f"the tolerance was not reached{detail}; loosen it, or use escprob.reference", AccuracyWarning)


def notify(line: str) -> None:
    """Write a line to standard error, above any progress bar. Failing to do so must not stop a job."""
    write = getattr(getattr(sys.modules.get("tqdm"), "tqdm", None), "write", print)
    with contextlib.suppress(OSError):
        write(line, file=sys.stderr)


def missing_package(error: ImportError, purpose: str) -> str:
    """A message that names the missing package and the command that installs it."""
    package = (error.name or "").partition(".")[0]
    if not package:
        return f"{purpose} failed: {error}"
    extra = f', or pip install ".[{_EXTRAS[package]}]" in a clone of escprob' if package in _EXTRAS else ""
    return f"{purpose} needs {package}: run pip install {package}{extra}"


@functools.cache
def require_derive() -> None:
    """Raise a clear error if a user's module named `derive` shadows ours. Call it before importing that."""
    found = sys.modules["derive"].__spec__ if "derive" in sys.modules else importlib.util.find_spec("derive")
    folders = list(found.submodule_search_locations or ()) if found else []
    if found and not any(Path(folder, "_exact").is_dir() for folder in folders):
        raise ModuleNotFoundError(
            f"another module named derive, {found.origin or folders[0]}, hides the one that comes with "
            "escprob; rename it, or take its folder off Python's path",
            name="derive",
        )
