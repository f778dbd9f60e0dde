"""`python -m derive`: rewrite the generated code, even when `escprob` cannot be imported without it."""

import argparse
import sys

from derive._export import generate


def _main() -> int:
    parser = argparse.ArgumentParser(prog="python -m derive", description="Rewrite escprob's generated code.")
    parser.add_argument("--check", action="store_true", help="write nothing, and exit 1 if it is stale")
    check = parser.parse_args().check
    try:
        stale = generate(check)
    except OSError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    print("\n".join(f"{'stale' if check else 'wrote'}: {path}" for path in stale) or "up to date")
    return int(check and bool(stale))


if __name__ == "__main__":
    sys.exit(_main())
