import gc
import os
import shutil
from pathlib import Path

import pytest

from headrace.base.errors import InputError
from headrace.data.catalogue import names
from headrace.data.locations import MissingDataError, data_path, find, own_folder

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
# Tests work in folders of their own.
if folder := os.environ.get("HEADRACE_DATA"):
    os.environ["HEADRACE_DATA"] = os.path.abspath(os.path.expanduser(folder))
LONGEST = ("parallel", "tracking", "test_manual.py", "app", "reporting")


def place(test):
    """The file or folder of `tests` that the test is in."""
    return Path(os.path.relpath(test.path.resolve(), TESTS)).parts[0]


def pytest_configure():
    try:
        own_folder()
    except InputError as error:
        raise pytest.UsageError(str(error)) from None


def pytest_report_header():
    if not (missing := [name for name in names() if not find(name)]):
        return []
    beside = TESTS.parents[1] / "shared" / "data"
    folder = os.path.relpath(beside) if beside.is_dir() else "FOLDER"
    return [
        f"Tests that need these data sets are skipped: {', '.join(missing)}.",
        f"Get each with headrace-data NAME, or run: HEADRACE_DATA={folder} make test",
    ]


def pytest_terminal_summary(terminalreporter):
    if terminalreporter.stats.get("skipped"):
        for line in pytest_report_header():
            terminalreporter.write_line(line, yellow=True)


def pytest_collection_modifyitems(items):
    """A long test that started last would leave the other workers idle."""
    items.sort(key=lambda test: place(test) not in LONGEST)
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def read_once():
    import shortcuts  # NumPy must be loaded after the settings above

    with pytest.MonkeyPatch.context() as patch:
        shortcuts.parse_each_config_once(patch)
        shortcuts.merge_each_choice_of_groups_once(patch)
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
    """`public_data / "NAME/FILE"` is where `data:NAME/FILE` lies, or else skips the test."""
    return PublicData()


class PublicData:
    def __truediv__(self, name):
        try:
            return data_path(f"data:{name}")
        except MissingDataError as error:
            pytest.skip(str(error))
