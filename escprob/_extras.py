"""What to tell a user who lacks an optional package."""

_EXTRAS = {"matplotlib": "plot", "h5py": "hdf5"}


def missing(error: ImportError, purpose: str) -> str:
    """A message that names the missing package and the command that installs it."""
    package = (error.name or "").partition(".")[0]
    if not package:
        return f"{purpose} failed: {error}"
    extra = f', or pip install ".[{_EXTRAS[package]}]" in a clone of escprob' if package in _EXTRAS else ""
    return f"{purpose} needs {package}: run pip install {package}{extra}"
