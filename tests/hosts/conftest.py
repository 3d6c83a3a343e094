import sys
from pathlib import Path

import pytest

from command import QUIET, SMALL, numbers, run_here

sys.path.append(str(Path(__file__).parent))

from holding import WATCH
from network import Network, why_not


@pytest.fixture
def network(tmp_path):
    """Three hosts, yet to be booted."""
    if reason := why_not():
        pytest.skip(reason)
    with Network(tmp_path, 3) as hosts:
        yield hosts


@pytest.fixture(scope="session")
def job():
    return [*SMALL, *QUIET, WATCH, "forward.paths=50", "checkpoint.seconds=0"]


@pytest.fixture(scope="session")
def expected(job, tmp_path_factory):
    """The job's numbers in one process."""
    folder = tmp_path_factory.mktemp("alone")
    run_here(folder, *job, "hydra.run.dir=run")
    return numbers(folder / "run")
