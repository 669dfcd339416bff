import os
import signal
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["ABM_CACHE_DIR"] = str(Path(__file__).parents[1] / ".compiled_cache")
os.environ["MPLBACKEND"] = "Agg"
# The tests already fill the cores. A test of several workers asks for them.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["LOKY_MAX_CPU_COUNT"] = "1"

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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Applies the mark `long_after`, which pyproject.toml explains."""
    seen = Counter()
    for item in items:
        mark = item.get_closest_marker("long_after")
        if not mark or item.get_closest_marker("long"):
            continue
        engines = mark.kwargs.get("on")
        engine = item.callspec.params["engine"] if engines else None
        if not engines or engine in engines:
            seen[item.function, engine] += 1
            if seen[item.function, engine] > mark.args[0]:
                item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session", autouse=True)
def _kernels_compiled_once(tmp_path_factory):
    """Parallel processes share out the kernels, where each would otherwise compile them all."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    from tests.support.commands import wait_until
    from tests.support.scenarios import counts

    shared = tmp_path_factory.getbasetemp().parent
    kernels = [
        (scenario, engine, features)
        for features in ({}, {"sexes": {}}, {"sites": {"one": {}}})
        for scenario, engine in (
            ("earthworm", "compiled"),
            ("kendall", "compiled"),
            ("kendall", "counts"),
        )
    ]
    for number, (scenario, engine, features) in enumerate(kernels):
        with suppress(FileExistsError):
            (shared / f"{number}.claimed").touch(exist_ok=False)
            with suppress(Exception):  # the tests that need the kernel will show its fault
                counts(scenario, engine, until=1, set=features)
            (shared / f"{number}.done").touch()
    wait_until(lambda: len(list(shared.glob("*.done"))) == len(kernels))


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[1, pytest.param(20, marks=pytest.mark.long)], ids=["quick", "long"])
def effort(request):
    """Multiplies a statistical test's replicates; `make test-long` runs the larger."""
    return request.param
