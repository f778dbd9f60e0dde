"""The modules that released pickles name, and where their contents are now.

Pickle stores a class or function by the module that defined it. Whoever moves one adds its old place here.
"""

import sys
from pkgutil import resolve_name
from types import ModuleType

_MOVED = {
    "derive._compact": {"Product": "derive._formula.compact:Product"},
    "derive._derivation": {"Derivation": "derive._formula.derivations:Derivation"},
    "derive._expectation": {"expectation": "derive:expectation"},
    "derive._regions": {"Region": "derive._exact:Region"},
    "derive._verify": {
        "Counterexample": "derive._formula.claims:Counterexample",
        "Verdict": "derive:Verdict",
        "_Values": "derive._formula.claims:_Values",
        "verify": "derive:verify",
    },
}


class _Moved(ModuleType):
    """A module that is gone. It finds each of its names on demand, so importing it loads nothing."""

    def __getattr__(self, name: str) -> object:
        if name not in _MOVED[self.__name__]:
            raise AttributeError(name)
        return resolve_name(_MOVED[self.__name__][name])


sys.modules.update({name: _Moved(name) for name in _MOVED})
