"""Decode bytes as text or JSON, in any common encoding and with any line ends."""

import codecs
import json
import re
from typing import Any

from .._base import InputError, warn

# Byte-order marks. UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: bytes, name: str | None = None) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Anything else is taken as Windows-1252. That never changes a number, but it may garble a name. If `name`
    is given, that fallback raises a warning, which calls the file by this name.
    """
    encoding = next((code for mark, code in MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(encoding or json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if encoding:
            fault = "is cut short" if error.end == len(error.object) else f"is not valid {encoding.upper()}"
            raise InputError(f"its text {fault}; save it again as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        if name and "\0" not in text:
            warn(f"{name} was read as Windows-1252; if names look wrong, save it as UTF-8")
    if "\0" in text:
        raise InputError("it is not a text file; save it as plain text in UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def load_json(text: str, exact: bool = False) -> Any:
    """The document in the text. With `exact`, decimals stay text, so that no digit is lost."""
    try:
        return json.loads(text, parse_float=str if exact else float)
    except json.JSONDecodeError as error:
        ends_early = error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+-]*\s*", text[error.pos :])
        fault = (
            "its JSON is cut short" if ends_early and text.lstrip()[:1] in "[{" else "it is not valid JSON"
        )
        raise InputError(f"{fault}: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply to hold cells") from None
