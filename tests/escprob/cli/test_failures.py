import os
import signal
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import meshio
import numpy as np
import pytest

import escprob as ep

WIENER = "--law 'Wiener(dt=0.1)'"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("escape cube", "--law"),
        (f"escape cub {WIENER}", "not a file, nor one of"),
        (f"escape missing.msh {WIENER} -o old.csv", "No such file"),
        (f"escape '0,0; 1,1; 2,2' {WIENER}", "flat"),
        (f"escape '0,0; 1; 2,2' {WIENER}", "same number"),
        (f"escape '0,0; 1,nan; 2,2' {WIENER}", "finite"),
        (f"transition cube square {WIENER}", "dimension"),
        (f"transition square.vtu square {WIENER}", "2 cells"),
        ("escape cube --law Levy(1)", "unknown law"),
        ("escape cube --law Wiener", "missing a required argument: 'dt'"),
        ("escape cube --law Wiener([]) --digits 3", "empty list"),
        (f"escape cube {WIENER} --rtol -1e-3", "rtol must be"),
        ("escape cube --law Wiener(t=1)", "no parameter 't'"),
        ("escape cube --law Wiener(dt=1,DT=2)", "twice"),
        ("escape cube --law Wiener(dt=-1)", "dt must be"),
        ("escape cube --law Wiener(dt=9**9**9)", "limit"),
        ("""escape cube --law 'Wiener(open("made", "w"))'""", "neither a number nor a field"),
        ("escape cube --law Flight(mfp)", "only a mesh"),
        ("escape square.vtu --law Flight(path) -o old.csv", "'mfp'"),
        ("escape square.vtu --law Flight(gap) -o old.csv", "cell 1"),
        ("escape square.vtu --law 'Flight({UO2-3%: 1})'", "quote a name"),
        ("escape square.vtu --law Flight(gmsh:physical)", "quote a name"),
        ("escape square.vtu --law 'Flight({fuel: 1, *: 2})'", "name each group"),
        ("escape square.vtu --law Flight(1) --boundary wall=reflecting", "only escprob trace"),
        ("trace square.vtu --law Flight(1) --boundary open --boundary diffuse -o old.csv", "twice"),
        ("escape square.vtu --law Flight(wind)", "field has 3"),
        ("escape square.vtu --law Flight([1,2,3])", "one for each cell"),
        ("escape square.vtu --law Wiener(1,drift=tilted)", "first 2 axes"),
        (f"escape square.vtu {WIENER} --digits 20", "2 cells"),
        (f"escape cube {WIENER} --digits 0", "at least 1"),
        (f"escape cube {WIENER} --digits 9 --monte-carlo 9", "--monte-carlo has no effect"),
        (f"escape cube {WIENER} --digits 9 --atol 0", "--atol has no effect"),
        (f"escape cube {WIENER} --monte-carlo 9 --boundary periodic", "--boundary has no effect"),
        (f"escape cube {WIENER} --seed 0", "--seed has no effect"),
        (f"escape cube {WIENER} -o old.csv", "--output has no effect"),
        (f"matrix square.vtu {WIENER} -o m.npz --rtol 1", "unrecognized arguments: --rtol"),
        (f"trace square.vtu {WIENER} -o old.csv --boundary pump=open", "no boundary 'pump'"),
        (f"trace square.vtu {WIENER} -o old.csv --boundary pump=open,diffuse", "write walls as"),
        (f"trace square.vtu {WIENER} -o old.csv --boundary *=open,*=diffuse", "twice"),
        (f"trace square.vtu {WIENER} -o old.csv --cells ./old.csv", "a file of its own"),
        (f"trace square.vtu {WIENER} -o old.csv --cells cells.npz", "cannot write cells.npz"),
        ("trace square.vtu --law Flight(inf) -o old.csv --boundary Diffuse", "closed void"),
        ("formula cube cube --of escape", "TARGET has no effect"),
        ("formula cube --name f", "--name has no effect"),
        ("verify cube --published", "SOURCE has no effect"),
        ("verify --claim 1", "needs its cell"),
    ],
)
def test_bad_input_gives_one_line_and_status_2_and_touches_no_file(run, square, line, cause):
    Path("old.csv").write_text("old")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert (sorted(os.listdir()), Path("old.csv").read_text()) == (["old.csv", "square.vtu"], "old")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("escape -o out.stl", "would not hold the result"),
        ("escape -o nowhere/out.csv", "folder does not exist"),
        ("escape -o folder.csv", "is a folder"),
        ("escape -o ./square.vtu", "replace the input"),
        ("escape --plot nowhere/out.png", "folder does not exist"),
        ("escape --plot out.txt", ".png"),
        ("matrix -o out.vtu", ".npz"),
    ],
)
def test_a_bad_output_is_found_before_computing(run, square, monkeypatch, words, cause):
    Path("folder.csv").mkdir()
    for name in ("escape_probability", "transition_matrix"):
        monkeypatch.setattr(ep, name, lambda *_, **__: pytest.fail("computed"))
    status, _, err = run(f"{words} square.vtu {WIENER}")
    assert (status, cause in err) == (2, True)


def test_a_format_that_cannot_hold_the_cells_is_found_before_computing(run, monkeypatch):
    Path("a.geojson").write_text('{"type": "Polygon", "coordinates": [[[0,0], [2,0], [2,2], [1,3], [0,2]]]}')
    monkeypatch.setattr(ep, "escape_probability", lambda *_, **__: pytest.fail("computed"))
    assert "cannot hold" in run(f"escape a.geojson {WIENER} -o out.msh").err


def test_a_warning_is_one_line_and_ctrl_c_is_clean(run, square, monkeypatch):
    def interrupted(*_, **__):
        warnings.warn("two\nlines", stacklevel=1)
        raise KeyboardInterrupt

    monkeypatch.setattr(ep, "escape_probability", interrupted)
    found = run(f"escape square.vtu {WIENER} -o out.csv")
    assert found == (130, "", "escprob: warning: two lines\nescprob: interrupted\n")
    assert os.listdir() == ["square.vtu"]


def test_a_closed_pipe_ends_the_program_quietly():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "escprob", "escape", "cube", "--law", "Wiener(1)"]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE, check=False)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_standard_cell_loads_no_heavy_package():
    code = (
        "import sys; from escprob._cli import main; status = main(['escape', 'cube', '--law', 'Wiener(1)']);"
        "sys.exit(status or ' '.join({'sympy', 'mpmath', 'meshio', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_quick_run_shows_no_progress_before_its_error():
    command = [sys.executable, "-m", "escprob", "verify", "segment", "--claim", "9**9**9"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_a_missing_matplotlib_gives_the_install_command():
    code = (
        "import sys; sys.modules['matplotlib'] = None; from escprob._cli import main;"
        "sys.exit(main(['formula', 'triangle', '--plot', 'never.png']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert 'pip install ".[plot]"' in done.stderr


def test_version_and_help(run):
    assert run("--version") == (0, f"escprob {version('escprob')}\n", "")
    for command in ("table", "escape", "transition", "matrix", "trace", "formula", "verify", "generate"):
        assert f"examples:\n  escprob {command} " in run(f"{command} --help").out


@pytest.mark.parametrize(
    ("words", "limit"),
    [
        ("escape cube --monte-carlo 1e30", "limited to 1e+11"),
        ("escape large.csv", "limit for one cell's vertices"),
    ],
)
def test_an_oversized_job_is_refused_with_its_limit(run, words, limit):
    Path("large.csv").write_text("0.123,0.456\n" * 100_000)
    status, _, err = run(f"{words} {WIENER}")
    assert (status, limit in err) == (2, True)


@pytest.mark.parametrize(
    "words", [["-m", "escprob", "table"], ["-c", "import escprob; escprob.Wiener('1/3')"]]
)
def test_another_module_named_derive_is_reported_and_not_run(tmp_path, words):
    (tmp_path / "derive.py").write_text("print('mine')")
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, cwd=tmp_path, check=False)
    assert f"another module named derive, {tmp_path / 'derive.py'}" in done.stderr.splitlines()[-1]
    assert done.stdout == ""


@pytest.mark.skipif(sys.platform != "linux", reason="the workers are found through /proc")
@pytest.mark.parametrize(
    ("victim", "status", "said"), [("all", 130, "interrupted"), ("worker", 2, "was killed")]
)
def test_stopping_workers_prints_one_line(tmp_path, victim, status, said):
    meshio.write_points_cells(tmp_path / "a.vtu", np.eye(4, 3), [("tetra", [range(4)] * 2000)])
    words = ["escape", "a.vtu", "--law", f"Flight({[[1]] * 1000})", "--json", "--workers", "2", "--quiet"]
    command = [sys.executable, "-m", "escprob", *words]

    def listen():  # a suite that runs in the background ignores SIGINT, and children inherit that
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=listen
    ) as job:
        workers = []
        while len(workers) < 2 and job.poll() is None:
            time.sleep(0.05)
            children = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
            workers = [int(x) for x in children if b"LokyProcess" in Path(f"/proc/{x}/cmdline").read_bytes()]
        time.sleep(0.1)  # they are still importing
        os.killpg(job.pid, signal.SIGINT) if victim == "all" else os.kill(workers[0], signal.SIGKILL)
        err = job.communicate(timeout=60)[1]
    assert (job.returncode, err.count("\n"), said in err) == (status, 1, True), err
