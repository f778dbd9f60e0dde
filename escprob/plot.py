"""Pictures of cells, formulas and results. Each draws on `ax`, or a new figure, and returns the axes.

Matplotlib is an extra: run ``pip install ".[plot]"`` in a clone.
"""

from ._base import missing_package as _missing

try:
    from ._pictures.mesh import mesh
    from ._pictures.overlap import overlap
    from ._pictures.regions import regions
    from ._pictures.sweep import sweep
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(_missing(_error, "drawing"), name=_error.name) from None

__all__ = ["mesh", "overlap", "regions", "sweep"]
