"""What to tell a user who lacks an optional package."""

_EXTRAS = {"matplotlib": "plot", "h5py": "hdf5"}


def missing(error: ImportError, purpose: str) -> str:
    """A message that names the missing package and the command that installs it."""
    package = (error.name or "").partition(".")[0]
    if package in _EXTRAS:
        return f'{purpose} needs {package}: run pip install ".[{_EXTRAS[package]}]" in your clone of escprob'
    return (
        f"{purpose} needs {package}: run pip install {package}" if package else f"{purpose} failed: {error}"
    )
