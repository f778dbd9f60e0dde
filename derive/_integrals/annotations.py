"""Parts of a definition that mean their first argument, and whose other arguments guide the numerics.

`evalf`, `diff` and the exports read them. They are left out when a definition is printed or written out.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp


class Annotated(sp.Expr):  # type: ignore[misc]
    """The value of the first argument."""

    __slots__ = ()
    is_commutative = True

    def differential(self, of: Callable[[Any], Any]) -> Any:
        """Its rate of change, given the function that finds that of an expression."""
        return of(self.args[0])


class Equivalent(Annotated):
    """Two forms of one value. The first is exported, and the second is faster to many digits."""

    __slots__ = ()

    def differential(self, of: Callable[[Any], Any]) -> Any:
        return Equivalent(*map(of, self.args))


class InFloats(Annotated):
    """A value, then a form of it that cancels less, for exports. Derivatives use only the first."""

    __slots__ = ()


class GaussRule(Annotated):
    """An integral, then the order of a Gauss rule that is accurate enough for exports."""

    __slots__ = ()


class HalfLineIntegral(Annotated):
    """A `LineIntegral` over all x > 0, then its `onset`, `end` and `sharpness`, which place a rule's nodes.

    Below the onset the integrand is like a power of x, and beyond the end it falls at least exponentially.
    In between, the trapezoid rule in log x resolves it to about 12 digits with steps of 1 / sharpness.
    """

    __slots__ = ()

    def differential(self, of: Callable[[Any], Any]) -> Any:
        change = of(self.args[0])
        return HalfLineIntegral(change, *self.args[1:]) if change != 0 else change


class Snapped(Annotated):
    """A sum whose sign matters, then the size of its terms. Within its rounding error it is taken for 0."""

    __slots__ = ()


class ByOrder(Annotated):
    """A setting of a definition, then the settings of its first derivative, its second, and so on."""

    __slots__ = ()

    @property
    def differentiated(self) -> Any:
        return ByOrder(*self.args[1:]) if self.args[2:] else self.args[1]


def without_annotations(e: Any) -> Any:
    """The expression with each annotation replaced by its value. Definitions, as atoms, stay as they are."""
    if isinstance(e, Annotated):
        return without_annotations(e.args[0])
    parts = () if e.is_Atom else tuple(map(without_annotations, e.args))
    if e.is_Atom or parts == e.args:
        return e
    with sp.evaluate(e.is_Add or e.is_Mul):
        return e.func(*parts)
