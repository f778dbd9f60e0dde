"""Kernels give the same bits compiled or not, and light users never wait for the compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest

import escprob as ep
from escprob._base import compiling

TRIANGLE, TETRAHEDRON = (
    np.array([[0, 0], [2, 0], [3, 2]]),
    np.array([[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "target", "law"),
    [
        (TRIANGLE, TRIANGLE + 1, ep.FixedStep(1)),
        (TRIANGLE, TRIANGLE + 400, ep.Flight(300)),
        (TRIANGLE, TRIANGLE, ep.VelocityJump(2, drift=[5, 1])),
        (TRIANGLE, TRIANGLE + 1, ep.VelocityJump(2, drift=[1, 0.5])),
        (TETRAHEDRON, TETRAHEDRON + 0.7, ep.Gaussian(np.eye(3) + 1, mean=[1, 0, 0])),
    ],
    ids=["edges", "volumes", "drifting rays", "drifting edges", "triangles"],
)
def test_compiled_and_plain_kernels_agree_to_the_last_bit(monkeypatch, source, target, law):
    monkeypatch.setattr(compiling, "_SMALL_JOB", 0)
    compiled = ep.transition_probability(source, target, law)
    monkeypatch.setattr(compiling, "call_compiled", compiling.call_plainly)
    assert ep.transition_probability(source, target, law) == compiled


def test_a_small_job_that_drags_on_is_started_again_compiled(monkeypatch):
    def entry():
        compiling.check_patience()

    for name, value in {"_PATIENCE": -1, "_spent": 0, "call_compiled": lambda *_: "compiled"}.items():
        monkeypatch.setattr(compiling, name, value)
    assert compiling.run_kernels(entry, lambda call: call(), seconds=0) == "compiled"


def test_the_first_process_says_that_it_compiles_and_the_next_loads_its_code(tmp_path):
    (tmp_path / "job.py").write_text(
        "import numpy as np\nfrom escprob._base import kernel, run_kernels\n"
        "@kernel\ndef half(x): return x / 2\n"
        "def entry(x): x[0] = half(x[0])\n"
        "x = np.ones(1)\nrun_kernels(entry, lambda call: call(x), seconds=100)\nprint(x[0])\n"
    )
    (tmp_path / "home").touch()  # no folder can be made in it, so the cache must go elsewhere
    environment = {k: x for k, x in os.environ.items() if "CACHE" not in k and k != "LOCALAPPDATA"}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "job.py"]
    runs = [
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    ]
    assert [(run.stdout, run.stderr.count("\n")) for run in runs] == [("0.5\n", 1), ("0.5\n", 0)]
    assert not (tmp_path / "__pycache__").exists()
