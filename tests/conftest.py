import gc
import os
import shutil
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
# For a run of the tests on Open MPI, which may be as root and has more ranks than cores.
for name in ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"):
    os.environ[f"OMPI_{name}"] = "1"
os.environ.update(PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe")
# Idle ranks of MPICH and idle threads of OpenBLAS would spin on the cores that other tests need.
os.environ.update(MPIR_CVAR_CH4_PROGRESS_THROTTLE="1", OPENBLAS_THREAD_TIMEOUT="4")
# The cycle collector would keep scanning the many lasting objects of the imports.
gc.set_threshold(100_000)

TESTS = Path(__file__).resolve().parent
PUBLIC_DATA = TESTS.parents[1] / "shared" / "data"
LONGEST = ("parallel", "tracking", "test_manual.py", "app", "reporting")


def place(test):
    """The file or folder of `tests` that the test is in."""
    return Path(os.path.relpath(test.path.resolve(), TESTS)).parts[0]


def pytest_collection_modifyitems(items):
    """A long test that started last would leave the other workers idle."""
    items.sort(key=lambda test: place(test) not in LONGEST)
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def read_once():
    import shortcuts  # NumPy must be loaded after the settings above

    with pytest.MonkeyPatch.context() as patch:
        shortcuts.parse_each_config_once(patch)
        shortcuts.read_built_in_cases_once(patch)
        yield


@pytest.fixture(autouse=True)
def shared_courier(request, tmp_path_factory):
    """The tests of tracking itself start their own couriers and create their own stores."""
    import shortcuts

    with pytest.MonkeyPatch.context() as patch:
        if place(request.node) != "tracking":
            shortcuts.share_a_courier(patch, tmp_path_factory.getbasetemp())
        yield


@pytest.fixture
def ready_store(tmp_path, tmp_path_factory):
    """Spares the commands that are started in `tmp_path` the creation of their store."""
    import shortcuts

    shutil.copy(shortcuts.empty_store(tmp_path_factory.getbasetemp()), tmp_path / "mlflow.db")


@pytest.fixture(scope="session")
def public_data():
    """The folder with brazil-4, newave-2018-01 and sof, which are not part of the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data in ../shared/data is absent")
    return PUBLIC_DATA
