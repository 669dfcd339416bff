import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["ABM_CACHE_DIR"] = str(Path(__file__).parents[1] / ".compiled_cache")
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell's background job is deaf to Ctrl-C, and so would be every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[1, pytest.param(20, marks=pytest.mark.long)], ids=["quick", "long"])
def effort(request):
    """Multiplies a statistical test's replicates; `make test-long` runs the larger."""
    return request.param
