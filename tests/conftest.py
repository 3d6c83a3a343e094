import os
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
# For a run of the tests on Open MPI, which may be as root and has more ranks than cores.
for name in ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"):
    os.environ[f"OMPI_{name}"] = "1"
os.environ.update(PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder with brazil-4, newave-2018-01 and sof, which are not part of the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data in ../shared/data is absent")
    return PUBLIC_DATA
