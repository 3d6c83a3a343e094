"""Which code and processor produced a run."""

import json
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

PACKAGES = ("headrace", "highspy", "numba", "numpy", "scipy", "mpi4py", "hydra-core", "mlflow")


@cache
def provenance() -> dict[str, str]:
    tags = {"version.python": platform.python_version(), "git_commit": _own_commit() or "unknown"}
    # NumPy rounds differently from one processor to the next, and SDDP amplifies that.
    tags["processor"] = f"{platform.machine()} {get_host_cpu_name()}"
    for package in PACKAGES:
        try:
            tags[f"version.{package}"] = metadata.version(package)
        except metadata.PackageNotFoundError:
            tags[f"version.{package}"] = "absent"
    if commit := _commit(Path.cwd()):
        tags["mlflow.source.git.commit"] = commit
    return tags


def _own_commit() -> str | None:
    """The commit of the checkout that Headrace runs from, or that pip installed it from."""
    project = Path(__file__).resolve().parents[3]
    if (project / "research" / "headrace").is_dir():
        return _commit(project)
    origin = json.loads(metadata.distribution("headrace").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")


def _commit(folder: Path) -> str | None:
    command = ["git", "rev-parse", "HEAD"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None
