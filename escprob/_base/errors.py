"""The errors and warnings that a call can give."""

import functools
import importlib.util
import inspect
import sys
import warnings
from pathlib import Path

_EXTRAS = {"matplotlib": "plot", "h5py": "hdf5", "netCDF4": "hdf5", "pyogrio": "gis"}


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


@functools.cache
def require_derive() -> None:
    """Call this before importing `derive`, whose name a user's own script may well have."""
    found = sys.modules["derive"].__spec__ if "derive" in sys.modules else importlib.util.find_spec("derive")
    folders = list(found.submodule_search_locations or ()) if found else []
    if found and not any(Path(folder, "_exact").is_dir() for folder in folders):
        raise ModuleNotFoundError(
            f"another module named derive, {found.origin or folders[0]}, hides the one that comes with "
            "escprob; "
            "rename it, or take its folder off Python's path",
            name="derive",
        )
