"""Programs and pickles from each recorded release keep working. `record.py` made the recordings."""

import json
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
from release import record

RELEASES = [Path(__file__).with_name(name) for name in ("a72e200",)]
PICKLES = [path for release in RELEASES for path in sorted(release.glob("pickles/*.pickle"))]
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def accepts_the_old_calls(new, old):
    """Old parameters keep their kind, default and position, and new ones need no value."""
    positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default is not None or kind in VARIADIC for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
    ],
)
def test_a_break_in_a_signature_is_noticed(new, accepted):
    old = record.parameters(lambda a, b=1, *, d=3: 0)
    assert accepts_the_old_calls(record.parameters(new), old) == accepted


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_takes_its_released_arguments(release):
    now, then = record.signatures(), recorded(release, "signatures")
    assert then.keys() <= now.keys()
    assert [name for name, old in then.items() if not accepts_the_old_calls(now[name], old)] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_flag_is_still_offered(release):
    now = record.flags()
    for command, flags in recorded(release, "flags").items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize(
    "path", [path for path in PICKLES if path.stem != "functions"], ids=lambda path: path.stem
)
def test_a_stored_object_behaves_as_it_did_and_can_be_stored_again(path):
    kind, numbers, text = recorded(path.parents[1], "behaviour")[path.stem]
    thing = pickle.loads(path.read_bytes())
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        assert type(copy) is pkgutil.resolve_name(f"{type(copy).__module__.partition('.')[0]}.{kind}")
        # Each release is within 1e-10 of the truth.
        assert record.behaviour(copy) == (pytest.approx(numbers, rel=2e-10, abs=0), text)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_function_is_the_public_one_of_its_name(release):
    stored = pickle.loads((release / "pickles" / "functions.pickle").read_bytes())
    assert len(stored) > 40
    assert [name for name, call in stored.items() if call.func is not pkgutil.resolve_name(name)] == []


@pytest.mark.parametrize("name", ["mesh-geojson", "radial-text", "formula-used", "verdict-refuted"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name):
    paths = [str(path) for path in PICKLES if path.stem == name]
    code = "import pickle, sys\nfor x in sys.argv[1:]: print(type(pickle.load(open(x, 'rb'))).__name__)"
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], text=True)
    assert printed.split() == [recorded(release, "behaviour")[name][0] for release in RELEASES]
