"""The --plot option."""

from collections.abc import Callable
from typing import Any

from .._files import Output

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def picture(name: str | None) -> Callable[..., None]:
    """A function that draws with `escprob.plot` into the named file, or does nothing if there is no name.

    The path and Matplotlib are checked now, so that a mistake is reported before the computation.
    """
    if name is None:
        return lambda *_, **__: None
    output = Output(name, _SUFFIXES)
    from .. import plot

    def draw(function: str, *arguments: Any, **keywords: Any) -> None:
        from matplotlib.figure import Figure  # without pyplot, no window system is touched

        from .._pictures.canvas import SIZE

        figure = Figure(figsize=SIZE, layout="compressed")
        getattr(plot, function)(*arguments, ax=figure.add_subplot(), **keywords)
        output.write(lambda path: figure.savefig(path, dpi=150, bbox_inches="tight"))

    return draw
