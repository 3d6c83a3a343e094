"""The files that a job reads, and which of them have changed since an earlier run."""

import hashlib
from pathlib import Path

from headrace.app.config.job import Job, flatten
from headrace.formats.msp.files import lattice_beside
from headrace.tracking.run_folder import read_run

INPUT_KEYS = ("case.path", "case.lattice", "inflow.path", "horizon.terminal", "warm_start")
MSP = "headrace.read_msp"
LARGEST_HASHED = 2**25  # a deck's folder may also hold gigabytes of results
MOST_NAMED = 8


def input_paths(job: Job) -> dict[str, Path]:
    config = flatten(job.config)
    is_msp = config.get("case._target_") == MSP
    # A case of the user's own may mean anything by `lattice`.
    keys = [key for key in INPUT_KEYS if is_msp or key != "case.lattice"]
    paths = {key: job.locate(config[key]) for key in keys if config.get(key) is not None}
    if is_msp and "case.path" in paths and (beside := lattice_beside(paths["case.path"])):
        paths.setdefault("case.lattice", beside)
    return paths


def input_digests(job: Job) -> dict[str, str]:
    """By key and file name, so that a moved folder has the same."""
    digests = {}
    for key, path in input_paths(job).items():
        for file in sorted(path.glob("*")) if path.is_dir() else [path]:
            if file.is_file():
                digests[f"{file.name} in {key}" if path.is_dir() else key] = _digest(file)
    return digests


def changed_inputs(job: Job) -> str:
    """A sentence on the files that differ from those of the resumed run, if any are known to."""
    before = read_run(Path(job.resume_from)).get("inputs") if job.resume_from else None
    if before is None:
        return ""
    now = input_digests(job)
    changes = [
        name + " (new)" * (name not in before) + " (gone)" * (name not in now)
        for name in sorted(before | now)
        if before.get(name) != now.get(name)
    ]
    more = f" and {len(changes) - MOST_NAMED} more" * (len(changes) > MOST_NAMED)
    return f" Changed since that run: {', '.join(changes[:MOST_NAMED])}{more}." * bool(changes)


def _digest(file: Path) -> str:
    try:
        size = file.stat().st_size
        return str(size) if size > LARGEST_HASHED else hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:  # its reader will say so, if it is needed
        return "unreadable"
