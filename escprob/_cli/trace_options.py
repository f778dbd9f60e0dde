"""The options that only the command `trace` has."""

import argparse
import re
from typing import Any

from derive._text import parse_number

TRACE_EXAMPLES = (
    'pin.msh --law "Flight(1/sigma_t, space=3)" --boundary reflecting -o matrix.npz',
    'vessel.msh --law "VelocityJump(nu)" --boundary "pump=open,*=diffuse" -o p.npz --cells cells.vtu',
    'vessel.msh --law "VelocityJump(nu)" --axisymmetric --degree 1 --boundary "pump=diffuse:0.98,*=diffuse" '
    '\\\n    --source target --survival "1 - ionisation/nu" --cells cells.vtu',
)
_NAMED_WALL = r"([^=]+)=\s*(\w+(?:\s*:[^,;=]*)?)\s*(?:[,;]|$)"


class _NamedWalls(argparse.Action):
    """One wall, or NAME=WALL for several. A name keeps its case, and may hold spaces and commas.

    A wall is KIND or KIND:ALBEDO. If the option is repeated, its walls are merged.
    """

    def __call__(self, parser: argparse.ArgumentParser, *given: Any, **_: Any) -> None:
        options, text = given[:2]
        walls = dict(options.boundary or {})
        if "=" in text and re.sub(_NAMED_WALL, "", text).strip():
            raise argparse.ArgumentError(self, f'write walls as "pump=diffuse:0.9,*=open", not {text!r}')
        for name, wall in re.findall(_NAMED_WALL, text) or [("*", text)]:
            if (name := name.strip().strip("'\"")) in walls:
                raise argparse.ArgumentError(self, f"{name!r} is given twice")
            walls[name] = self._wall(wall)
        options.boundary = walls

    def _wall(self, text: str) -> str | tuple[str, float]:
        kind, colon, albedo = (part.strip() for part in text.lower().partition(":"))
        try:
            return (kind, float(parse_number(albedo))) if colon else kind
        except (ValueError, OverflowError):
            raise argparse.ArgumentError(
                self, f"write an albedo as a number from 0 to 1, as in diffuse:0.9, not {text.strip()!r}"
            ) from None


def add_trace_options(trace: argparse.ArgumentParser, matrix_files: str, cell_files: str) -> None:
    """Add the options. The last two arguments list the formats of each kind of output, for the help."""
    add = trace.add_argument
    add("mesh", metavar="MESH", help="a mesh file, or a map of polygons")
    add("--atol", type=float, help="the largest standard error (default 1e-3)")
    add(
        "--degree",
        type=int,
        choices=(0, 1),
        default=0,
        help="1 adds linear moments, which cells thicker than a step need (default 0)",
    )
    add(
        "--axisymmetric", action="store_true", help="turn an (r, z) mesh, or a 1D mesh in r, about the z axis"
    )
    add(
        "--boundary",
        action=_NamedWalls,
        help="open, reflecting, diffuse or periodic; diffuse:0.9 sends back that fraction; "
        'or by name, with * for the rest: "pump=diffuse:0.98,*=periodic"',
    )
    add(
        "--source",
        dest="source_name",
        metavar="NAME",
        help="follow a particle over all its steps, from a field of weights, a group or a boundary",
    )
    add(
        "--survival",
        metavar="VALUE",
        help="with --source: the probability of going on after a step, written like a law's parameter "
        "(default 1)",
    )
    add("-o", "--output", metavar="FILE", help=f"the matrix, or with --degree 1 the moments: {matrix_files}")
    add("--exits", metavar="FILE", help="the matrix of first exits, in the same formats")
    add("--errors", metavar="FILE", help="the matrix's standard errors, in the same formats")
    add(
        "--cells",
        metavar="FILE",
        help=f"each cell's escape, leakage and, with --source, visits: {cell_files}",
    )
