"""No state of the cache of compiled kernels changes a result, stops a job or blocks a process."""

import os
import signal
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest

from escprob._base import caching, compiling, kernel, run_kernels

JOB = """import numpy as np
from escprob._base import kernel, run_kernels
@kernel
def half(x): return x / 2
def entry(x): x[0] = half(x[0])
x = np.ones(1)
run_kernels(entry, lambda call: call(x), seconds=100)
print(x[0])
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs file locks, limits and signals")


@kernel
def half(x):
    return x / 2


def halve(x):
    x[0] = half(x[0])


def double(x):
    x[0] = 2 * x[0]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an entry point as a new process would. Returns the result, and whether it was compiled anew."""
    monkeypatch.setattr(caching, "_cache_folder", lambda package: tmp_path)
    monkeypatch.setattr(caching, "_notify_once", caching.notify)

    def run(entry=halve):
        monkeypatch.setattr(compiling, "_entries", {})
        x = np.ones(1)
        run_kernels(entry, lambda call: call(x), seconds=100)
        return x[0], not compiling._entries[entry].stats.cache_hits

    return run


def script(folder, code=JOB, **environment):
    (folder / "job.py").write_text(code)
    inherited = {k: x for k, x in os.environ.items() if "CACHE" not in k and k != "LOCALAPPDATA"}
    done = subprocess.run(
        [sys.executable, "-B", "job.py"],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "0.5\n"), done.stderr
    return done.stderr


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:1000] + bytes([data[1000] ^ 1]) + data[1001:],
    ],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_file_is_rebuilt(run, tmp_path, damage):
    assert run() == (0.5, True)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(0.5, True), (0.5, False)]


def test_an_intact_file_that_cannot_be_loaded_is_rebuilt(run, tmp_path):
    run()
    (file,) = tmp_path.rglob("*.nbc")
    payload = b"cno_such_module\nname\n."
    file.write_bytes(caching._checksum(file, payload) + payload)
    assert [run(), run()] == [(0.5, True), (0.5, False)]


def test_the_intact_file_of_another_kernel_is_not_loaded(run, tmp_path):
    assert [run(halve), run(double)] == [(0.5, True), (2, True)]
    (ours,), (other,) = tmp_path.glob("halve*/*.nbc"), tmp_path.glob("double*/*.nbc")
    ours.write_bytes(other.read_bytes())
    assert run(halve) == (0.5, True)


def test_closures_with_one_name_have_their_own_code(run):
    def scaling(factor):
        def entry(x):
            x[0] *= factor

        return entry

    assert [run(scaling(factor)) for factor in (2.0, 3.0, 2.0)] == [(2, True), (3, True), (2, False)]


def test_a_file_that_cannot_be_written_is_reported_and_leaves_nothing_behind(run, tmp_path, capsys):
    run()
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert run() == (0.5, True)
    assert "could not be cached" in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.tmp"))


@posix_only
def test_a_stalled_holder_of_the_lock_blocks_neither_loading_nor_compiling(run, tmp_path, monkeypatch):
    run()
    (lock,), (file,) = tmp_path.rglob("lock"), tmp_path.rglob("*.nbc")
    with lock.open() as held:
        assert caching._try_lock(held.fileno())
        monkeypatch.setattr(caching, "_STALLED_SECONDS", 1e9)
        assert run() == (0.5, False)
        file.unlink()
        monkeypatch.setattr(caching, "_STALLED_SECONDS", 0)
        assert [run(), run()] == [(0.5, True), (0.5, False)]


@posix_only
def test_a_live_holder_of_the_lock_is_waited_for_and_its_code_is_loaded(run, tmp_path, monkeypatch):
    run()
    (lock,), (file,) = tmp_path.rglob("lock"), tmp_path.rglob("*.nbc")
    code, held = file.read_bytes(), lock.open()
    file.unlink()
    monkeypatch.setattr(caching, "_HEARTBEAT_SECONDS", 0.02)
    monkeypatch.setattr(caching, "_STALLED_SECONDS", 1)
    assert caching._try_lock(held.fileno())

    def compile_slowly():
        with held, caching._heartbeat(held.fileno()):
            time.sleep(1.5)
            file.write_bytes(code)

    threading.Thread(target=compile_slowly).start()
    assert run() == (0.5, False)


@posix_only
def test_ctrl_c_does_not_wait_for_the_compiler(run, monkeypatch):
    """The stand-in for the compiler cannot finish until the interruption has been handled."""
    handled, finished = threading.Event(), threading.Event()

    def compile_until_handled(*_):
        os.kill(os.getpid(), signal.SIGINT)
        handled.wait(30)
        finished.set()

    monkeypatch.setattr(compiling, "_prepare", compile_until_handled)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not finished.is_set()
    handled.set()
    assert finished.wait(30)


def test_without_the_jit_kernels_run_as_plain_python(run, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    monkeypatch.setattr(compiling, "_entries", {})
    x = np.ones(1)
    run_kernels(halve, lambda call: call(x), seconds=100)
    assert (x[0], list(tmp_path.iterdir())) == (0.5, [])


def test_the_first_process_says_that_it_compiles_and_the_next_loads_its_code(tmp_path):
    (tmp_path / "home").touch()  # no folder can be made in it, so the cache must go elsewhere
    said = [script(tmp_path, HOME=str(tmp_path / "home"), TMPDIR=str(tmp_path)) for _ in range(2)]
    assert [text.count("\n") for text in said] == [1, 0]
    assert not (tmp_path / "__pycache__").exists()


@pytest.mark.slow
@posix_only
def test_a_job_finishes_when_no_byte_can_be_written(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"
    assert "could not be cached" in script(tmp_path, limit + JOB, NUMBA_CACHE_DIR=str(tmp_path))
