"""The whitelist that turns a syntax tree into a SymPy expression, for `parse_expression`."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from derive._text.limits import MAX_EXPONENT, check_size, quote
from derive._text.syntax import ARITHMETIC, Parsed

MAX_ARGUMENT = 10_000

_NAMES = (
    "Abs Min Max sign Heaviside DiracDelta sqrt cbrt exp log gamma erf erfc expint sin cos tan asin acos "
    "atan atan2 sinh cosh tanh asinh acosh atanh besseli besselj besselk bessely"
)
_FUNCTIONS: dict[str, Any] = {name.lower(): getattr(sp, name) for name in _NAMES.split()} | {
    "ln": sp.log,
    "fabs": sp.Abs,
    "fmin": sp.Min,
    "fmax": sp.Max,
    "minimum": sp.Min,
    "maximum": sp.Max,
    "rational": lambda above, below=1: above / below,
}
# The prefixes of the functions that take long to evaluate at a huge argument.
_EXPONENTIAL = ("exp", "gamma", "erf", "sin", "cos", "tan", "bessel")
_CONNECTIVES = {"and": sp.And, "or": sp.Or, "not": sp.Not, "xor": sp.Xor, "ite": sp.ITE}
_CONSTANTS = {"pi": sp.pi, "E": sp.E, "e": sp.E, "oo": sp.oo, "inf": sp.oo}
_COMPARISONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge, ast.Eq: sp.Eq, ast.NotEq: sp.Ne}


def read_expression(parsed: Parsed, names: Mapping[str, Any] | Iterable[Any] | None) -> Any:
    """The tree's expression, with `names` as in `parse_expression`. SymPy's errors become ValueError."""
    if names is not None and not isinstance(names, Mapping):
        names = {str(x): sp.Symbol(x, real=True) if isinstance(x, str) else x for x in names}
    text = quote(parsed.text(parsed.tree))
    try:
        expression = _Reader(parsed, names).value(parsed.tree)
    except RecursionError:
        raise ValueError("the text chains too many operations; group them in brackets") from None
    except (TypeError, ArithmeticError, NotImplementedError) as error:
        raise ValueError(f"cannot read {text}: {' '.join(str(error).split())}") from None
    if expression.has(sp.zoo):
        raise ValueError(f"{text} divides by zero")
    return expression


def _growth(expression: Any) -> Any:
    """The largest product of nested exponents."""
    inner = max(map(_growth, expression.args), default=1)
    return inner * _magnitude(expression.exp) if expression.is_Pow else inner


def _magnitude(expression: Any) -> Any:
    """The size of the largest rational in an expression, and at least 1."""
    return max([1, *(abs(x) for x in expression.atoms(sp.Rational))])


def _check_power(base: Any, exponent: Any) -> None:
    """SymPy evaluates powers as it builds them, so their size is bounded beforehand."""
    size = _magnitude(exponent)
    if size * _growth(base) > MAX_EXPONENT:
        raise ValueError(f"an exponent is too large; the limit is {MAX_EXPONENT}, nested ones multiplied")
    for number in base.atoms(sp.Rational):
        check_size(number, size)


def _check_argument(argument: Any) -> None:
    """SymPy evaluates constants to compare them, which never ends for one such as exp(exp(exp(100)))."""
    if argument.is_number and (size := abs(argument.evalf(5))).is_Float and size > MAX_ARGUMENT:
        raise ValueError(f"a constant exponent or argument is too large; the limit is {MAX_ARGUMENT:,}")


class _Reader:
    """Reads a node as a `value` or as a `condition`, and refuses any other syntax."""

    def __init__(self, parsed: Parsed, names: Mapping[str, Any] | None) -> None:
        self.parsed, self.names = parsed, names

    def refusal(self, node: ast.expr, why: str) -> ValueError:
        return ValueError(f"cannot read {quote(self.parsed.text(node))}: {why}")

    def value(self, node: ast.expr) -> Any:
        if (number := self.parsed.number(node)) is not None:
            return sp.Rational(number.numerator, number.denominator)
        match node:
            case ast.Name():
                return self.name(node)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return self.value(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
            case ast.BinOp(op=ast.Pow()):
                return self.power(node.left, node.right)
            case ast.BinOp() if type(node.op) in ARITHMETIC:
                return self.arithmetic(node)
            case ast.IfExp():
                first = (self.value(node.body), self.condition(node.test))
                return sp.Piecewise(first, (self.value(node.orelse), True))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.call(name.lower(), node)
            case ast.Call(func=ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                raise self.refusal(node, f"write {quote(name)} without what stands before the dot")
            case ast.Call(keywords=[]):
                raise self.refusal(node, "a product needs its sign, as in 2*(x + 1)")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise self.refusal(node, "& and | join conditions, each in brackets: (0 <= x) & (x < 1)")
            case ast.Compare() | ast.BoolOp():
                raise self.refusal(node, "a condition is not a number; write: 1 if condition else 0")
        raise self.refusal(node, "expected arithmetic on numbers, variables and functions such as abs or max")

    def power(self, left: ast.expr, right: ast.expr) -> Any:
        base, exponent = self.value(left), self.value(right)
        if self.names is None and str(base) in ("e", "E") and not exponent.is_Rational:
            base = sp.E  # e^-x is the exponential even where e could be a parameter
        _check_argument(exponent)
        if base is sp.E and not exponent.has(sp.log):
            return sp.exp(exponent)
        _check_power(base, exponent)
        return base**exponent

    def name(self, node: ast.Name) -> Any:
        name = self.parsed.text(node)
        if self.names is None:
            return sp.pi if name == "pi" else sp.Symbol(name, real=True)
        if isinstance(self.names.get(name), sp.FunctionClass):
            raise self.refusal(node, "a function needs its arguments")
        if name not in self.names and name not in _CONSTANTS:
            raise self.refusal(node, f"unknown name; the variables are {', '.join(self.names) or 'none'}")
        return self.names.get(name, _CONSTANTS.get(name))

    def arithmetic(self, node: ast.expr) -> Any:
        """A chain of + − × /. Terms are added all at once, since one by one takes quadratic time."""
        terms: list[Any] = []
        for operation, operand in self.parsed.chain(node):
            value = self.value(operand)
            if operation in (ast.Add, ast.Sub):
                terms.append(value if operation is ast.Add else -value)
            else:
                terms = [ARITHMETIC[operation](sp.Add(*terms), value)]
                if (coefficient := terms[0].as_coeff_Mul()[0]).is_Rational:
                    check_size(coefficient)
        return sp.Add(*terms)

    def call(self, name: str, node: ast.Call) -> Any:
        if name == "piecewise":
            pairs = [pair.elts for pair in node.args if isinstance(pair, ast.Tuple | ast.List)]
            if not pairs or [len(pair) for pair in pairs] != [2] * len(node.args):
                raise self.refusal(node, "write Piecewise((value, condition), ..., (value, True))")
            cases = [(self.value(value), self.condition(test)) for value, test in pairs]
            return sp.Piecewise(*cases, evaluate=not any(x.free_symbols for _, x in cases))
        if name == "pow":
            if len(node.args) != 2:
                raise self.refusal(node, "wrong number of arguments")
            return self.power(*node.args)
        if isinstance(own := (self.names or {}).get(name), sp.FunctionClass):
            arguments = [self.value(argument) for argument in node.args]
            for argument in arguments:
                _check_argument(argument)
            return own(*arguments)
        if self.parsed.text(node.func) in (*(self.names or ()), "pi") and name not in _FUNCTIONS:
            raise self.refusal(node, "a product needs its sign, as in x*(1 - x)")
        if name not in _FUNCTIONS:
            raise self.refusal(node.func, f"unknown function; use one of Piecewise {_NAMES}")
        arguments = [self.value(argument) for argument in node.args]
        if name in ("gamma", "expint") and arguments and arguments[0].is_number:
            _check_power(sp.S.One, arguments[0])
        for argument in arguments if name.startswith(_EXPONENTIAL) else ():
            _check_argument(argument)
        if name == "exp" and arguments:  # exp(k log(x)) becomes x**k
            for term in sp.Add.make_args(arguments[0]):
                for logarithm in term.atoms(sp.log):
                    _check_power(logarithm.args[0], term.xreplace({logarithm: sp.S.One}))
        if not arguments or (name in ("sqrt", "cbrt") and len(arguments) > 1):
            raise self.refusal(node, "wrong number of arguments")
        function = _FUNCTIONS[name]
        if function in (sp.Min, sp.Max):  # SymPy would compare every pair of arguments, slowly
            return function(*arguments, evaluate=all(x.is_number for x in arguments))
        return function(*arguments)

    def condition(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=bool() as truth):
                return sp.true if truth else sp.false
            case ast.Compare() if all(type(sign) in _COMPARISONS for sign in node.ops):
                sides = [self.value(side) for side in (node.left, *node.comparators)]
                return sp.And(*(_COMPARISONS[type(s)](*sides[i : i + 2]) for i, s in enumerate(node.ops)))
            case ast.BoolOp():
                return (sp.And if isinstance(node.op, ast.And) else sp.Or)(*map(self.condition, node.values))
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                connective = sp.And if isinstance(node.op, ast.BitAnd) else sp.Or
                return connective(self.condition(node.left), self.condition(node.right))
            case ast.UnaryOp(op=ast.Not() | ast.Invert()):
                return sp.Not(self.condition(node.operand))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.lower() in _CONNECTIVES:
                return _CONNECTIVES[name.lower()](*map(self.condition, node.args))
            case ast.Call(func=ast.Name(id="Eq" | "Ne" | "Lt" | "Le" | "Gt" | "Ge" as name), keywords=[]):
                return getattr(sp, name)(*map(self.value, node.args))
        raise self.refusal(node, "expected a condition, such as (0 <= x) & (x < 1)")
