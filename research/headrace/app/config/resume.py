"""Rebuild an earlier run's config, with the changes that a resumed run may make."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from headrace.app.config.job import Config, Job, flatten, override_key, within
from headrace.base.errors import InputError, require
from headrace.tracking.run_folder import read_run

# These do not touch the cuts made so far. The checkpoint's fingerprint vouches for moved data.
CHANGEABLE = (
    "stopping",
    "watch",
    "assess",
    "simulate",
    "checkpoint",
    "tracking",
    "ranks",
    "resume",
    "objective",
    "horizon.valued",
    "horizon.terminal",
    "case.path",
    "case.lattice",
    "inflow.path",
)
_DECK = "headrace.read_deck"


def earlier_overrides(saved: list[str], given: list[str]) -> list[str]:
    """The saved overrides that `given` does not replace, by key or by another group option."""
    replaced = [override_key(override) for override in given if override not in saved]
    repeated = [override_key(override) for override in given]
    replaced += ["resume", "ranks", "hydra"]
    return [
        override
        for override in saved
        if override_key(override) not in repeated and not within(override_key(override), replaced)
    ]


def resumed(job: Job, folder: Path) -> Job:
    """`job` as the continuation of the run in `folder`.

    A key that no override sets keeps its saved value, even if its default has changed since.
    """
    run = read_run(folder)
    try:
        saved = saved_config(folder)
        changes = set(job.overrides) - set(run["overrides"])
        started_in = run["started_in"]
    except KeyError as error:
        raise InputError(f"the run in {folder} is damaged: {error} is missing") from None
    changed = [*map(override_key, changes), "ranks", "resume"]
    changed = [key.partition("@")[2] or key for key in changed]
    config = _merge(saved, job.config, changed, "")
    before, now = flatten(saved), flatten(config)
    for key in before.keys() & now.keys():
        require(
            before[key] == now[key] or within(key, CHANGEABLE),
            f"resume: {key} was {before[key]!r} and cannot become {now[key]!r}; "
            f"a resumed run may change only {', '.join(CHANGEABLE[:7])}",
        )
    # A run from before the group `trials` had all its paths in a cycle too, and keeps them.
    paths = f"forward.paths={before.get('forward.paths')}"
    if "trials" not in saved and "forward.paths" not in map(override_key, job.overrides):
        job = replace(job, overrides=[*job.overrides, paths])
    return replace(job, config=config, started_in=started_in, resume_from=str(folder))


def like_its_sweep(job: Job, folders: Iterable[Path]) -> Job:
    """A job yet to begin reads a deck as the sweep's earlier jobs, in `folders`, did."""
    is_chosen = "case.revision" in map(override_key, job.overrides)
    if job.config["case"].get("_target_") == _DECK and not is_chosen:
        for folder in folders:
            case = saved_config(folder)["case"]
            if case.get("_target_") == _DECK:
                own = {"revision": case["revision"]}
                return replace(job, config=job.config | {"case": job.config["case"] | own})
    return job


def saved_config(folder: Path) -> Config:
    """A deck's run that is older than the key `case.revision` has the first one's problem."""
    saved = read_run(folder)["config"]
    if saved.get("case", {}).get("_target_") != _DECK:
        return saved
    return saved | {"case": {"revision": 1} | saved["case"]}


def _merge(saved: Config, fresh: Config, changed: list[str], prefix: str) -> Config:
    merged = saved | fresh
    for key in saved.keys() & fresh.keys():
        if f"{prefix}{key}" not in changed:
            are_nodes = isinstance(saved[key], dict) and isinstance(fresh[key], dict)
            inner = f"{prefix}{key}."
            merged[key] = (
                _merge(saved[key], fresh[key], changed, inner) if are_nodes else saved[key]
            )
    return merged
