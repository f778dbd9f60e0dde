"""The commands, their options and their help."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from derive._text import parse_number

from .trace_options import TRACE_EXAMPLES, add_trace_options

_CELLS = """\
A cell is a reference cell (segment, triangle, square, tetrahedron, cube, prism, pyramid),
vertices such as "0,0; 2,0; 3,2", or a CSV, text or JSON file of vertices."""
_LAWS = """\
A law is written as in Python, in any letter case. Name all but its first argument:
  Wiener(dt, drift=None)       VelocityJump(rate, sigma=1, drift=None)
  Gaussian(cov, mean=None)     Flight(mean_free_path, space=None)
  FixedStep(length)            Radial(length_pdf=... or kernel=..., support, breaks)
A list of values is a sweep. With a mesh file, a parameter may be a field, arithmetic
on fields, Flight(1/sigma_t), or a value for each group, Flight({fuel: 0.1, gap: inf})."""

_FORMULA_LAWS = """\
--law takes the laws of escprob escape, whose parameters may be symbols, as in Flight(l),
Wiener(dt, drift=[u, 0]) or Radial(kernel=1/r); or a density in dx, dy and dz."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized") and ("," in message or "=" in message):
            message += "; put vertices and laws in quotes"
        raise ValueError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from .. import __version__

        print("escprob", __version__)
        parser.exit()


def _whole(least: int) -> Callable[[str], int]:
    """An argparse type for an integer of at least `least`, which may be written as 1e6."""

    def read(text: str) -> int:
        try:
            number = parse_number(text.replace("_", ""))
            if number.denominator == 1 and number >= least:
                return int(number)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"give a whole number of at least {least}, not {text.strip()!r}")

    return read


def _boundary(text: str) -> str | tuple[str, ...]:
    if "=" in text:
        raise argparse.ArgumentTypeError("only escprob trace takes walls by name; give one kind per axis")
    walls = tuple(text.lower().replace(",", " ").split())
    return walls[0] if len(walls) == 1 else walls


_OPTIONS: dict[str, dict[str, Any]] = {
    "--law": {"required": True, "help": 'the step law, such as "Wiener(dt=0.1)"'},
    "--digits": {
        "type": _whole(1),
        "metavar": "N",
        "help": "compute N correct digits; numbers are taken exactly as typed",
    },
    "--monte-carlo": {"type": _whole(1), "metavar": "N", "help": "simulate with N particles, such as 1e6"},
    "--seed": {"type": _whole(0), "metavar": "S", "help": "seed of the simulation"},
    "--rtol": {"type": float, "help": "relative tolerance (default 1e-10)"},
    "--atol": {
        "type": float,
        "help": "absolute tolerance (default: escape 0, transition 1e-15, matrix 1e-8)",
    },
    "--json": {"action": "store_true", "help": "print JSON and nothing else"},
    "--boundary": {
        "type": _boundary,
        "help": "open, reflecting or periodic; or one for each axis: periodic,open",
    },
    "--workers": {"type": _whole(-1), "metavar": "N", "help": "cores to use for a mesh; -1 is all"},
    "--plot": {"metavar": "FILE", "help": "also draw a picture: .png, .svg or .pdf"},
    "--of": {
        "choices": ["overlap", "escape", "transition"],
        "type": str.lower,
        "help": "default: overlap volume",
    },
    "--start": {
        "metavar": "POLYNOMIAL",
        "help": 'the density of the starting point, such as "1 + x*y" (default: uniform)',
    },
    "--near": {
        "action": "append",
        "metavar": "VALUES",
        "help": 'a sample shape, such as "a=3, b=1/2", where the regions depend on the symbols of the cells',
    },
    "--quiet": {"action": "store_true", "help": "show no progress"},
}
_CELL_FILES = ".csv, .vtu, .vtk, .xdmf, .msh or .geojson"
_MATRIX_FILES = ".npz (SciPy), .mtx (Matrix Market) or .csv"
_ONE_CELL = "--law --digits --monte-carlo --seed --start --rtol --atol --json"


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    """The program's parser, and each command's by its name."""
    parser = _Parser(
        prog="escprob",
        description="The probability that one random step, from a uniform start in a cell,\n"
        "ends outside that cell or in another one.",
        epilog='examples:\n  escprob table\n  escprob escape "0,0; 2,0; 3,2" --law "Wiener(dt=0.1)"\n'
        "  escprob formula tetrahedron --to c\n  escprob escape --help",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, options: str, notes: str, *examples: str) -> _Parser:
        lines = "".join(f"\n  escprob {name} {example}" for example in examples)
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=f"{notes}\n\nexamples:{lines}"
        )
        for option in options.split():
            sub.add_argument(option, **_OPTIONS[option])
        sub.set_defaults(module=module)
        return sub

    command(
        "table", ".table", "the paper's Table 2: integration beside Monte Carlo",
        "--digits --monte-carlo --seed --json --quiet",
        "Each entry is simulated 10 times, by default with 1e6 particles and seed 0.",
        "--digits 30", "--monte-carlo 1e4 --json",
    )  # fmt: skip
    sub = command(
        "escape", ".probabilities", "probability of ending outside a cell, or each cell of a mesh",
        f"{_ONE_CELL} --boundary --workers --plot --quiet",
        f"{_CELLS}\nA mesh is a Gmsh, VTK, Abaqus or other mesh file, or a map of polygons.\n\n{_LAWS}",
        '"0,0; 2,0; 3,2" --law "Wiener(dt=0.1)" --digits 50',
        'cube --law "Wiener(dt=[0.01, 0.1, 1])" --plot sweep.png',
        'mesh.msh --law "Flight(mean_free_path=mfp)" -o escape.vtu --plot escape.png',
    )  # fmt: skip
    sub.add_argument("source", metavar="CELL", help="a cell or a mesh")
    sub.add_argument("-o", "--output", metavar="FILE", help=f"for a mesh: {_CELL_FILES}")
    sub = command(
        "transition", ".probabilities", "probability of stepping from one cell into another",
        _ONE_CELL, f"{_CELLS}\n\n{_LAWS}",
        'triangle "1,0; 0,1; 1,1" --law "VelocityJump(rate=2)"',
    )  # fmt: skip
    sub.add_argument("source", metavar="SOURCE", help="the cell in which the step starts")
    sub.add_argument("target", metavar="TARGET", help="the cell in which it ends")
    matrix = command(
        "matrix", ".probabilities", "sparse matrix of transitions between the cells of a mesh",
        "--law --atol --boundary --workers --quiet", _LAWS,
        'mesh.msh --law "Wiener(dt=0.01)" -o matrix.npz --boundary reflecting',
    )  # fmt: skip
    matrix.add_argument("source", metavar="MESH", help="a mesh file, or a map of polygons")
    matrix.add_argument("-o", "--output", metavar="FILE", required=True, help=_MATRIX_FILES)
    trace = command(
        "trace", ".tracing", "transitions through materials and walls of any shape, with leakage",
        "--law --seed --workers --quiet",
        f"{_LAWS}\nFlight and VelocityJump collide at the rate of the cell that is being crossed.",
        *TRACE_EXAMPLES,
    )  # fmt: skip
    add_trace_options(trace, _MATRIX_FILES, _CELL_FILES)
    formula = command(
        "formula", ".formulas", "derive the exact formula for a step (dx, dy, dz), a length or a law",
        "--of --near --start --plot --quiet", f"{_CELLS}\n\n{_FORMULA_LAWS}",
        'cube --of escape --isotropic --to latex', '"0; L" --of escape --law "Flight(l, space=3)"',
        '"0,0; x1,y1; x2,y2" --of escape --law "Wiener(dt)" --to fortran --fortran-module',
        "tetrahedron --of escape --to fortran --name tet_escape",
        'triangle "1,0; 0,1; 1,1" --plot regions.png', '"a; b" "c; d" --of transition',
        '"0,0; 1,0; a,1; 0,1" --of escape --near "a=2"',
    )  # fmt: skip
    languages = ["latex", "numpy", "python", "c", "fortran", "f90", "matlab", "octave"]
    formula.add_argument("--to", choices=languages, type=str.lower, help="print source text in this language")
    formula.add_argument("--name", help="the name of the exported function")
    formula.add_argument(
        "--fortran-module",
        "--module",
        nargs="?",
        const=True,
        metavar="NAME",
        help="wrap the Fortran in a module, as an elemental function",
    )
    formula.add_argument("--fragment", action="store_true", help="with --to latex: only the mathematics")
    verify = command(
        "verify", ".formulas", "prove or refute a claimed formula; exit 1 unless proved",
        "--of --near --start --quiet", f"{_CELLS}\n\n{_FORMULA_LAWS}",
        'segment --claim "max(0, 1 - abs(dx))"', "--published",
    )  # fmt: skip
    what = verify.add_mutually_exclusive_group(required=True)
    what.add_argument("--claim", metavar="TEXT", help="a formula in dx, dy and dz")
    what.add_argument("--published", action="store_true", help="check each formula of the paper")
    for sub in (formula, verify):
        mean = sub.add_mutually_exclusive_group()
        mean.add_argument(
            "--isotropic", action="store_true", help="the mean over all directions, in the length r"
        )
        mean.add_argument("--law", help='the mean under a law, such as "Wiener(dt)"')
        sub.add_argument("--series", action="store_true", help="with --law: the polynomial for short steps")
        sub.add_argument(
            "source",
            metavar="SOURCE",
            nargs="?" if sub is verify else None,
            help="a cell; a GeoJSON file may hold one with dents",
        )
        sub.add_argument("target", metavar="TARGET", nargs="?", help="a second one (default: the source)")
    sub = command(
        "generate", ".formulas", "derive the formulas again and rewrite escprob/generated", "",
        "python -m derive does the same.", "--check",
    )  # fmt: skip
    sub.add_argument("--check", action="store_true", help="write nothing; exit 1 if the code is stale")
    return parser, commands.choices


def _protected(words: Sequence[str], command: _Parser) -> list[str]:
    """The words, changed so that argparse takes no value with a leading minus sign for an option."""
    options = command._option_string_actions
    found: list[str] = []
    for word in words:
        action = options.get(found[-1]) if found else None
        if not word.startswith("-") or word.startswith("--"):
            found.append(word)
        elif action and action.nargs is None and (word not in options or action.dest in ("claim", "start")):
            found[-1] += f"={word}"
        elif re.match(r"-[\d.]|-.*[,;]", word) and not (word.startswith("-o") and "-o" in options):
            found.append(f" {word}")  # vertices, which may begin with a space
        else:
            found.append(word)
    return found


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments. Values and vertices may begin with a minus sign, and cells may follow options."""
    parser, commands = _build()
    command = commands.get(words[0], parser) if words else parser
    options, rest = parser.parse_known_args(_protected(words, command))
    for name in ("source", "target"):  # argparse gives up on an optional positional at the first option
        if rest and not rest[0].startswith("-") and getattr(options, name, "") is None:
            setattr(options, name, rest.pop(0))
    if rest:
        command.error(f"unrecognized arguments: {' '.join(rest)}")
    return options


def refuse(options: argparse.Namespace, names: str, reason: str) -> None:
    """Raise if any of these options was given, since it would be ignored."""
    for name in names.split():
        value = getattr(options, name.lstrip("-").replace("-", "_").lower(), None)
        if value is not None and value is not False:
            raise ValueError(f"{name} has no effect {reason}; leave it out")
