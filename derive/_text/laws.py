"""The one reader of a law's text, which both the command line and the formulas use."""

from collections.abc import Iterable, Mapping
from inspect import Signature
from typing import Any

from derive._text.calls import parse_call
from derive._text.limits import quote


def find_law(name: str, known: Iterable[str]) -> str | None:
    """The known name that matches, ignoring letter case and underscores."""
    return next((x for x in known if x.lower() == name.lower().replace("_", "")), None)


def parse_law(
    text: str, signatures: Mapping[str, Signature], unavailable: Mapping[str, str]
) -> tuple[str, dict[str, Any]]:
    """The law's name as `signatures` spells it, and the given arguments by the names of its parameters.

    The values are those of `parse_call`. `unavailable` gives the reason why a law that exists cannot be used.
    """
    typed, arguments, keywords = parse_call(text)
    if (name := find_law(typed, signatures)) is None:
        other = find_law(typed, unavailable)
        reason = unavailable[other] if other else f"unknown law {quote(typed)}"
        raise ValueError(f"{reason}; choose from {', '.join(signatures)}")
    signature, lowered = signatures[name], {key.lower(): value for key, value in keywords.items()}
    try:
        if unknown := [key for key in lowered if key not in signature.parameters]:
            raise TypeError(f"there is no parameter {quote(unknown[0])}")
        if len(lowered) < len(keywords):
            raise TypeError("a parameter is given twice")
        return name, dict(signature.bind(*arguments, **lowered).arguments)
    except TypeError as error:
        usage = ", ".join(f"{key}=..." for key in signature.parameters)
        raise ValueError(f"cannot read {quote(text)}: {error}; write {name}({usage})") from None
