"""Text as a SymPy expression. SymPy is loaded by the first call."""

from collections.abc import Iterable, Mapping
from typing import Any

from derive._text.syntax import Parsed


def parse_expression(text: str, names: Mapping[str, Any] | Iterable[Any] | None) -> Any:
    """The SymPy expression that the text spells, with decimals exact.

    `names` holds the variables allowed: symbols, their names, or a mapping from name to value.
    With None, every unknown name is a real symbol.
    """
    from derive._text.whitelist import read_expression

    return read_expression(Parsed(text), names)
