"""Functions with named intermediate quantities, as SymPy expressions.

Written out in its vertices, the integral for a tetrahedron would fill megabytes, because each height and
angle occurs many times. A `Definition` states it as one would by hand: a body, "where h = …". A `Call` of it
is an expression like any other, which can be substituted into, differentiated, evaluated and exported.
"""

import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from derive._integrals.annotations import ByOrder, without_annotations


def local(name: str) -> Any:
    """A variable of a definition. It equals no user's symbol, and is the same in every process."""
    return sp.Dummy(name, dummy_index=0)


def cases(*pairs: tuple[Any, Any]) -> Any:
    """A Piecewise as it is written. SymPy's own simplification is slow, and would rewrite the conditions."""
    possible = [pair for pair in pairs if pair[1] is not sp.false]
    count = next((k for k, (_, test) in enumerate(possible, 1) if test is sp.true), len(possible))
    return sp.Piecewise(*possible[:count], evaluate=False) if count > 1 else possible[0][0]


def at_most(a: Any, b: Any) -> Any:
    return sp.Le(a, b, evaluate=sp.S(a).is_Rational and sp.S(b).is_Rational)


def least(*values: Any) -> Any:
    return sp.Min(*values, evaluate=False) if len(set(values)) > 1 else sp.S(values[0])


def greatest(*values: Any) -> Any:
    return sp.Max(*values, evaluate=False) if len(set(values)) > 1 else sp.S(values[0])


def unless_zero(size: Any, value: Any) -> Any:
    """The value where the size is positive, and 0 where it vanishes."""
    return cases((sp.S.Zero, at_most(size, 0)), (value, sp.true))


class Definition(sp.Basic):  # type: ignore[misc]
    """A function without free symbols: its name, variables, steps (symbol, value), body and conditions.

    A condition is a pair: an expression in the variables that must be positive, and the reason.
    """

    __slots__ = ()
    is_Atom = True  # so that `expand`, `simplify` and the like leave it alone

    name = property(lambda self: self.args[0].name)
    variables = property(lambda self: self.args[1].args)
    steps = property(lambda self: [pair.args for pair in self.args[2]])
    body = property(lambda self: self.args[3])
    conditions = property(lambda self: [(pair[0], pair[1].name) for pair in self.args[4]])

    @property
    def checks(self) -> list[tuple[Any, str]]:
        """The conditions, without those that concern only its derivatives."""
        found = ((without_annotations(x), reason) for x, reason in self.conditions)
        return [(x, reason) for x, reason in found if x != 1]

    @property
    def plain(self) -> tuple[list[tuple[Any, Any]], Any]:
        """The steps and the body, without the annotations and the steps that only those need."""
        body = without_annotations(self.body)
        return _needed([(x, without_annotations(value)) for x, value in self.steps], [body])[0], body

    @property
    def free_symbols(self) -> set[Any]:
        return set()

    def _eval_subs(self, old: Any, new: Any) -> Any:
        return self

    def _xreplace(self, rule: Any) -> tuple[Any, bool]:
        return self, False

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _as_stored, (type(self), pickle.dumps(self.args, protocol))

    def sort_key(self, order: Any = None) -> Any:
        return sp.Symbol(self.name).sort_key()


def _as_stored(kind: type[Definition], arguments: bytes) -> Definition:
    """Unpickle a definition as it was. SymPy would simplify each part again, slowly, and into other forms."""
    with sp.evaluate(False):
        return kind(*pickle.loads(arguments))


class Remainder(Definition):
    """A function of one variable whose terms cancel for small values. Exports use its series there."""

    __slots__ = ()


class Tail(Definition):
    """A function of one variable whose terms cancel for large values. Exports use a fit there."""

    __slots__ = ()


class Call(sp.Expr):  # type: ignore[misc]
    """A `Definition` at the given arguments. `rewrite(Integral)` writes it out in full."""

    __slots__ = ()
    is_commutative = is_real = True
    is_number = False  # as for `LineIntegral`

    def doit(self, **_: Any) -> Any:
        return self

    def _rewrite(self, pattern: Any, rule: Any, method: str, **_: Any) -> Any:
        return in_full(self) if rule is sp.Integral else self

    def _eval_simplify(self, **_: Any) -> Any:
        return self

    def _eval_derivative(self, symbol: Any) -> Any:
        return _differential(self, {symbol: sp.S.One})

    def _eval_evalf(self, prec: int) -> Any:
        return None if self.free_symbols else resolve_name("derive._integrals.nested:confirmed")(self, prec)

    def _sympystr(self, printer: Any) -> str:
        main, notes = written_out(self)
        meanings = "; ".join(f"{printer._print(x.lhs)} = {printer._print(x.rhs)}" for x in notes)
        return f"({printer._print(main)} where {meanings})" if notes else f"({printer._print(main)})"

    def _latex(self, printer: Any) -> str:
        main, notes = written_out(self)
        rows = [printer._print(x) for x in (main, *notes[:_SHOWN_NOTES])]
        rows += [rf"\text{{and {len(notes) - _SHOWN_NOTES} more definitions}}"] * (len(notes) > _SHOWN_NOTES)
        return r"\left[\begin{aligned} & " + r" \\ & ".join(rows) + r" \end{aligned}\right]"

    def _in_plain_sympy(self, printer: Any) -> str:
        return f"({printer._print(in_full(self))})"

    _sympyrepr = _pythoncode = _mpmathcode = _numpycode = _in_plain_sympy


_SHOWN_NOTES = 40  # in a notebook


class Steps:
    """Collects the intermediate quantities of one definition.

    If it uses those of an `outer` definition, its own get other names.
    """

    def __init__(self, outer: "Steps | None" = None) -> None:
        self._symbols: dict[Any, Any] = {}  # by value, in order
        self.conditions: list[tuple[Any, str]] = []
        self._counts: Counter[str] = outer._counts if outer else Counter()

    def __call__(self, name: str, value: Any) -> Any:
        """A symbol that stands for the value; or the value itself, if it is as short."""
        value = sp.sympify(value)
        if value.is_Atom or (value.is_Mul and len(value.args) == 2 and (-value).is_Symbol):
            return value
        if value not in self._symbols:
            self._counts[name] += 1
            self._symbols[value] = local(f"{name}_{self._counts[name]}")
        return self._symbols[value]

    def define(
        self,
        name: str,
        variables: Sequence[Any],
        body: Any,
        conditions: Iterable[tuple[Any, str]] = (),
        kind: type[Definition] = Definition,
    ) -> Callable[..., Any]:
        """The function of these variables. Any other symbol in it becomes a further argument of each call."""
        steps = [(symbol, value) for value, symbol in self._symbols.items()]
        return _defined(kind, name, variables, steps, sp.sympify(body), [*self.conditions, *conditions])


def _needed(steps: list[tuple[Any, Any]], results: list[Any]) -> tuple[list[tuple[Any, Any]], set[Any]]:
    """The steps on which the results depend, and the other symbols on which they do."""
    symbols, kept = set[Any]().union(*(x.free_symbols for x in results)), []
    for symbol, value in reversed(steps):
        if symbol in symbols:
            symbols = (symbols - {symbol}) | value.free_symbols
            kept.append((symbol, value))
    return kept[::-1], symbols


def _defined(
    kind: type[Definition],
    name: str,
    variables: Sequence[Any],
    steps: list[tuple[Any, Any]],
    body: Any,
    conditions: list[tuple[Any, str]],
) -> Callable[..., Any]:
    kept, needed = _needed(steps, [body, *(x for x, _ in conditions)])
    own = [x for x in variables if x in needed] + sorted(needed - set(variables), key=str)
    required = sp.Tuple(*(sp.Tuple(x, Str(reason)) for x, reason in conditions))
    definition = kind(Str(name), sp.Tuple(*own), sp.Tuple(*kept), body, required)

    def call(*arguments: Any) -> Any:
        given = dict(zip(variables, map(sp.sympify, arguments), strict=True))
        if body.is_Number and not conditions:
            return body
        return Call(definition, *(given.get(x, x) for x in own))

    return call


def _calls_in(expression: Any) -> Iterator[Any]:
    """The calls in an expression, without those inside their definitions."""
    if isinstance(expression, Call):
        yield expression
    if not isinstance(expression, Definition):
        for part in expression.args:
            yield from _calls_in(part)


def holds_calls(expression: Any) -> bool:
    """Whether an expression uses a definition. Unlike `has`, this takes no time."""
    return any(True for _ in _calls_in(expression))


def in_full(expression: Any, values: Mapping[Any, Any] | None = None) -> Any:
    """An expression with all its definitions substituted. That of two solids is very long."""
    if not holds_calls(expression):
        return expression.xreplace(values or {})
    if isinstance(expression, sp.Integral):  # its variable may be that of an integral in the values
        (x, lower, upper), fresh = expression.limits[0], sp.Dummy(expression.limits[0][0].name)
        limits = fresh, in_full(lower, values), in_full(upper, values)
        return expression.func(in_full(expression.function, {**(values or {}), x: fresh}), limits)
    if not isinstance(expression, Call):
        parts = [in_full(x, values) for x in expression.args]
        return cases(*parts) if expression.is_Piecewise else expression.func(*parts)
    definition, *arguments = expression.args
    inner = dict(zip(definition.variables, (in_full(x, values) for x in arguments), strict=True))
    steps, body = definition.plain
    for symbol, value in steps:
        inner[symbol] = in_full(value, inner)
    return in_full(body, inner)


def written_out(expression: Any) -> tuple[Any, list[Any]]:
    """An expression in ordinary functions and symbols, and the equations that define those, outermost first.

    If the expression is a call at the definition's own variables, it is replaced by the body.
    """
    taken = {x.name for x in expression.free_symbols}
    functions: dict[Any, Any] = {}
    pending: list[Any] = []

    def named(name: str) -> str:
        return named(f"{name}'") if name in taken else name

    def plain(e: Any) -> Any:
        calls = list(_calls_in(e))
        for definition in (call.args[0] for call in calls):
            if definition not in functions:
                number = sum(x.name == definition.name for x in functions)
                functions[definition] = sp.Function(named(definition.name + f"_{number + 1}" * bool(number)))
                pending.append(definition)
        e = e.xreplace({call: functions[call.args[0]](*map(plain, call.args[1:])) for call in calls})
        with sp.evaluate(False):
            return e.xreplace({x: sp.Symbol(named(x.name)) for x in e.atoms(sp.Dummy)})

    def equations(pairs: Iterable[tuple[Any, Any]]) -> list[Any]:
        return [sp.Eq(plain(left), plain(right), evaluate=False) for left, right in pairs]

    if isinstance(expression, Call) and expression.args[1:] == expression.args[0].variables:
        steps, body = expression.args[0].plain
        main, notes = plain(body), equations(steps)
        taken |= {x.lhs.name for x in notes}  # so that a function's own names differ from these
    else:
        main, notes = plain(expression), []
    while pending:
        definition = pending.pop(0)
        steps, body = definition.plain
        notes += equations([(Call(definition, *definition.variables), body), *steps])
    return main, notes


def _differential(e: Any, rates: Mapping[Any, Any]) -> Any:
    """The rate of change of an expression, given those of its symbols.

    At a tie, Min and Max follow one of their arguments, and a root has the rate 0 at 0. Here they only place
    the points at which an integral is split, on which its value does not depend.
    """
    if e.is_Symbol or not e.args:
        return rates.get(e, sp.S.Zero)
    if isinstance(e, Call):
        definition, *arguments = e.args
        changes = [_differential(x, rates) for x in arguments]
        if not (varying := tuple(k for k, x in enumerate(changes) if x != 0)):
            return sp.S.Zero
        if isinstance(definition, Remainder | Tail):
            return changes[0] * _derived(definition, ())(*arguments)
        return _derived(definition, varying)(*arguments, *(changes[k] for k in varying))
    if isinstance(e, sp.Integral):
        ((x, lower, upper),), integrand = e.limits, e.function
        if any(_differential(end, rates) != 0 for end in (lower, upper)):  # hold the limits still
            integrand = (upper - lower) * integrand.xreplace({x: lower + (upper - lower) * x})
            lower, upper = sp.S.Zero, sp.S.One
        change = _differential(integrand, {y: rate for y, rate in rates.items() if y != x})
        return e.func(change, (x, lower, upper)) if change != 0 else change
    if e.is_Piecewise:
        pairs = [(_differential(value, rates), test) for value, test in e.args]
        return cases(*pairs) if any(value != 0 for value, _ in pairs) else sp.S.Zero
    if hasattr(e, "differential"):
        return e.differential(lambda x: _differential(x, rates))
    changes = [_differential(x, rates) for x in e.args]
    if all(x == 0 for x in changes) or isinstance(e, sp.sign):
        return sp.S.Zero
    if e.is_Add:
        return sp.Add(*changes)
    if e.is_Mul:
        return sp.Add(*(sp.Mul(x, *e.args[:k], *e.args[k + 1 :]) for k, x in enumerate(changes)))
    if isinstance(e, sp.Min | sp.Max):
        order = 1 if isinstance(e, sp.Min) else -1
        tests = [at_most(*(x, e)[::order]) for x in e.args[:-1]]
        return cases(*zip(changes, [*tests, sp.true], strict=True))
    if isinstance(e, sp.Abs):
        return sp.sign(e.args[0], evaluate=False) * changes[0]
    if e.is_Pow:
        if e.exp is sp.S.Half:
            return unless_zero(e.base, changes[0] / (2 * e))
        by_exponent = e * sp.log(e.base) * changes[1] if changes[1] != 0 else 0
        return e.exp * e.base ** (e.exp - 1) * changes[0] + by_exponent
    return sp.Add(*(e.fdiff(k + 1) * x for k, x in enumerate(changes) if x != 0))


@lru_cache(maxsize=256)
def _derived(definition: Any, varying: tuple[int, ...]) -> Callable[..., Any]:
    """A definition's differential: a function of its variables, and then of the rates of those that vary.

    With none of those, it is the derivative of a function of one variable.
    """
    names = {x.name for x in (*definition.variables, *(symbol for symbol, _ in definition.steps))}
    prefix = "d_"
    while any(x.startswith(prefix) for x in names):
        prefix = f"d{prefix}"
    rates = {definition.variables[k]: local(f"{prefix}v{k}") for k in varying}
    variables, steps = [*definition.variables, *rates.values()], []
    rates = rates or {definition.variables[0]: sp.S.One}
    for symbol, value in definition.steps:
        steps.append((symbol, value.differentiated if isinstance(value, ByOrder) else value))
        if (change := _differential(value, rates)) != 0:
            rates[symbol] = local(prefix + symbol.name)
            steps.append((rates[symbol], change))
    body = _differential(definition.body, rates)
    conditions = [
        (x.differentiated if isinstance(x, ByOrder) and x.free_symbols & rates.keys() else x, reason)
        for x, reason in definition.conditions
    ]
    return _defined(type(definition), f"d{definition.name}", variables, steps, body, conditions)
