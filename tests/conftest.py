import os
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

# The tests run in one process per core, so BLAS threads would only compete with them.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile(
    "local", deadline=None, max_examples=25, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("ci", settings.get_profile("local"), derandomize=True, database=None)
settings.load_profile("ci" if os.environ.get("CI") else "local")


@pytest.fixture
def prompt_progress(monkeypatch):
    """Progress bars without the delay that a command, run earlier in this process, makes tqdm's default."""
    import tqdm

    monkeypatch.setattr(tqdm, "tqdm", partial(tqdm.tqdm, delay=0))
