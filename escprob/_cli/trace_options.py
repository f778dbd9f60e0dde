"""The options that only the command `trace` has."""

import argparse
import re
from typing import Any

TRACE_EXAMPLES = (
    'pin.msh --law "Flight(1/sigma_t, space=3)" --boundary reflecting -o matrix.npz',
    'vessel.msh --law "VelocityJump(nu)" --boundary "pump=open,*=diffuse" -o p.npz --cells cells.vtu',
)


class _NamedWalls(argparse.Action):
    """One kind of wall, or NAME=KIND for several. A name keeps its case, and may hold spaces and commas.

    If the option is repeated, its walls are merged.
    """

    def __call__(self, parser: argparse.ArgumentParser, *given: Any, **_: Any) -> None:
        options, text = given[:2]
        pair, walls = r"([^=]+)=\s*(\w+)\s*(?:[,;]|$)", dict(options.boundary or {})
        if "=" in text and re.sub(pair, "", text).strip():
            raise argparse.ArgumentError(self, f'write walls as "pump=open,*=diffuse", not {text!r}')
        for name, kind in re.findall(pair, text) or [("*", text.strip())]:
            if (name := name.strip().strip("'\"")) in walls:
                raise argparse.ArgumentError(self, f"{name!r} is given twice")
            walls[name] = kind.lower()
        options.boundary = walls


def add_trace_options(trace: argparse.ArgumentParser, matrix_files: str, cell_files: str) -> None:
    """Add the options. The last two arguments list the formats of each kind of output, for the help."""
    add = trace.add_argument
    add("source", metavar="MESH", help="a mesh file, or a map of polygons")
    add("--atol", type=float, help="the largest standard error (default 1e-3)")
    add(
        "--boundary",
        action=_NamedWalls,
        help='open, reflecting or diffuse; or by name, with * for the rest: "pump=open,*=diffuse"',
    )
    add("-o", "--output", metavar="FILE", required=True, help=matrix_files)
    add("--cells", metavar="FILE", help=f"also write each cell's escape and leakage: {cell_files}")
