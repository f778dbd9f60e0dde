"""Each built-in law is one record and one class, and the manual's recipe for a new one works."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import derive
import escprob as ep
from derive._integrals import LAWS
from escprob._laws import BUILT_IN_LAWS, BuiltInLaw

ROOT = Path(__file__).parents[3]
INSTALLED = Path(ep.__file__).parents[1]
COMPARISON = """
import numpy as np
import derive, escprob as ep
from escprob._cli.law_text import read_law

law = read_law("quartic(width=7/10)")
for cells in (
    ["0; 1"],
    ["0,0; 2,0; 3,2"],
    ["0,0; 1,0; 0,1; 1,1"],
    ["0,0; 1,0; 0,1", "1,0; 0,1; 1,2"],
    ["0,0,0; 1,0,0; 0,1,0; 0,0,1"],
):
    source, *target = ([point.split(",") for point in cell.split(";")] for cell in cells)
    kind = "transition" if target else "escape"
    truth = float(getattr(ep.reference, f"{kind}_probability")(source, *target, law, digits=15).value)
    mean = derive.expectation(getattr(derive, f"conditional_{kind}")(*cells), "Quartic(w)")
    exec(derive.export(mean, "numpy"), exported := {})
    found = [
        getattr(ep, f"{kind}_probability")(source, *target, law).value,
        float(mean.subs(mean.free_symbols.pop(), "7/10")),
        exported["probability"](0.7),
    ]
    np.testing.assert_allclose(found, truth, rtol=1e-10, err_msg=str(cells))
    counted = ep.monte_carlo(source, law, target=target[0] if target else None, particles=10**6, rng=0)
    np.testing.assert_allclose(counted.value, truth, rtol=0, atol=2e-3)  # four standard deviations
    print("agreed")
"""


@pytest.mark.slow
def test_a_law_that_is_added_by_the_recipe_gives_one_probability_in_every_way(tmp_path):
    for package in ("derive", "escprob"):
        shutil.copytree(INSTALLED / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    recipe = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"^```py\n# (\S+)\n(.*?)^```", recipe, re.DOTALL | re.MULTILINE):
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(f"\n\n{code}")
    for arguments in (["-m", "derive"], ["-c", COMPARISON]):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr[-2000:]
    assert done.stdout.count("agreed") == 5


@pytest.mark.parametrize("name", sorted({*LAWS, *BUILT_IN_LAWS}))
def test_a_laws_record_and_class_have_the_same_parameters(name):
    parameters = inspect.signature(BUILT_IN_LAWS[name]).parameters.values()
    assert [(x.name, x.default) for x in parameters] == list(LAWS[name].parameters.items())


def test_a_law_without_a_record_is_refused_everywhere():
    class Unknown(BuiltInLaw):
        def _sample(self, count, n, rng):
            return np.zeros((count, n))

    del BUILT_IN_LAWS["Unknown"]
    for function in (ep.escape_probability, ep.reference.escape_probability):
        with pytest.raises(ep.InputError, match="Unknown has no"):
            function([0, 1], Unknown())
    with pytest.raises(ValueError, match="unknown law"):
        derive.series(derive.overlap("segment"), "Unknown(1)")


def test_a_subclass_of_a_built_in_law_keeps_its_definition():
    class Diffusion(ep.Wiener):
        pass

    assert ep.escape_probability([0, 1], Diffusion(0.1)) == ep.escape_probability([0, 1], ep.Wiener(0.1))
