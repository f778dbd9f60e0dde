"""Text as a SymPy expression. SymPy is loaded by the first call."""

from collections.abc import Iterable, Mapping
from typing import Any

from derive._text.limits import check_length
from derive._text.notation import in_plain_notation
from derive._text.syntax import Parsed


def parse_expression(text: str, names: Mapping[str, Any] | Iterable[Any] | None) -> Any:
    """The SymPy expression that the text spells, with decimals exact.

    `names` holds the variables allowed: symbols, their names, or a mapping from name to value, in which
    a SymPy function may be called. With None, every unknown name is a real symbol.
    """
    from derive._text.whitelist import read_expression

    names = names if names is None or isinstance(names, Mapping) else list(names)
    try:
        return read_expression(Parsed(text), names)
    except ValueError:
        # Printed notation is tried only after a failure, so it never changes the meaning of valid text.
        check_length(text)
        plain = in_plain_notation(text, None if names is None else [str(x) for x in names])
        if "".join(plain.split()) == "".join(text.split()):
            raise
    return read_expression(Parsed(plain), names)
