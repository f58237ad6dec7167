import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ["VQS_PLUGINS"] = ""  # whatever else is installed stays out of the tests
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a background job; commands under test would inherit it
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whichever modules are loaded, so a test would depend on those before it.
assert callable(providers._get_local_constants)
providers._get_local_constants = providers.Constants


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("needs named pipes, terminals, signals or Bash as POSIX has them")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds ``oracles`` and ``data``, which are not ours to redistribute."""
    folder = Path(os.environ.get("VQS_TEST_DATA") or Path(__file__).parents[2] / "shared")
    if not ((folder / "oracles").is_dir() and (folder / "data").is_dir()):
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent("the oracles and rated data are absent; set VQS_TEST_DATA to their folder")
    return folder
