"""Opening the pickles of earlier releases: the modules that they name, and the state that they hold.

Pickle stores a class or function by the module that defined it. When you move one, add its old place here.
`derive` has such a table of its own, since each package must open its pickles without the other.
"""

import sys
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from . import _laws
from ._cells import Labels, Mesh

_PUBLIC = {
    "_conditional": ("conditional_escape_probability", "conditional_transition_probability"),
    "_matrix": ("transition_matrix",),
    "_mesh": ("Mesh",),
    "_monte_carlo": ("monte_carlo",),
    "_results": ("AccuracyWarning", "Estimate", "InputError"),
    "_user_laws": ("Density", "Radial"),
}
_MOVED = {
    **{f"escprob.{old}": {name: f"escprob:{name}" for name in names} for old, names in _PUBLIC.items()},
    **{f"escprob._pictures._{x}": {x: f"escprob.plot:{x}"} for x in ("mesh", "overlap", "regions", "sweep")},
    "escprob._blocks": {"Block": "escprob._geometry:Block"},
    "escprob._files._geojson": {"Map": "escprob._files.geojson:Map"},
}


def _restore_mesh(mesh: Mesh, state: dict[str, Any]) -> None:
    """Unpickle a mesh. One from the first release kept its groups only in the contents of its file."""
    vars(mesh).update(state)
    if "_source" in state:
        from ._files import relabel

        mesh._labels, mesh._original = Labels(vars(mesh).pop("_fields")), vars(mesh).pop("_source")
        relabel(mesh)


class _Moved(ModuleType):
    """A stand-in for a removed module. Names are resolved on demand, so importing it loads nothing."""

    def __getattr__(self, name: str) -> object:
        if name not in _MOVED[self.__name__]:
            raise AttributeError(name)
        return resolve_name(_MOVED[self.__name__][name])


Mesh.__setstate__ = _restore_mesh  # type: ignore[attr-defined]
sys.modules.update({name: _Moved(name) for name in _MOVED})
vars(_laws)["_rebuild"] = _laws.law.rebuild_law  # this module is still there, as a folder
