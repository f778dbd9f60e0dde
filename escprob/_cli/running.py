"""Run one command. Results go to standard output; progress, warnings and errors to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module
from typing import Any

from .._base import notify, require_derive


def say(kind: str, message: object) -> None:
    """Report an error, warning or note on one line, without any control characters from the input."""
    line = " ".join(str(message).split())
    notify(f"escprob: {kind}: " + "".join(c if c.isprintable() else "?" for c in line))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status.

    That is 0, 1 for a check that fails, 2 for an error, 130 after Ctrl-C, or 141 if the output's pipe closes.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Defaults that tqdm reads on import: quick runs show no bar, and logs get few updates.
    os.environ.setdefault("TQDM_DELAY", "1")
    os.environ.setdefault("TQDM_MININTERVAL", "0.1" if sys.stderr.isatty() else "3")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            require_derive()
            from .parser import parse

            options = parse(sys.argv[1:] if argv is None else argv)
            # Each command loads only what it needs.
            status = getattr(import_module(options.module, __package__), options.command)(options)
            sys.stdout.flush()
            return int(status or 0)
    except KeyboardInterrupt:
        print("escprob: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # a reader such as head has closed the pipe, and Python will flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        say("error", "out of memory; use a smaller mesh, a shorter step or a larger --atol")
    except BrokenExecutor:
        say("error", "a worker process was killed, most likely for lack of memory; use fewer --workers")
    except (ValueError, OSError, ModuleNotFoundError) as error:
        say("error", error)
    return 2
