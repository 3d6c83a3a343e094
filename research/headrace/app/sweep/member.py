"""Run one of a sweep's jobs, wherever the launcher has put it."""

from dataclasses import replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from headrace.app.config.job import job_of
from headrace.app.config.resume import resumed
from headrace.app.job.ranks import run_on_ranks
from headrace.model.files import read_record
from headrace.tracking import run_folder as files


def run_member(config: DictConfig, folder: Path) -> int:
    hydra = HydraConfig.get()
    plan = read_record(Path(hydra.sweep.dir) / files.SWEEP, files.SWEEP_FORMAT)
    index = int(hydra.job.num)
    entry = plan["jobs"][index] | {"parent": plan["parent"], "index": index}
    heading = f"[{index + 1}/{len(plan['jobs'])}] {entry['name']}"
    if config.resume and files.is_finished(folder):
        print(f"{heading}: finished already", flush=True)
        return 0
    print(f"\n{heading}", flush=True)
    job = replace(job_of(config, hydra, folder), sweep=entry)
    has_begun = config.resume and (folder / files.RUN).exists()
    return run_on_ranks(resumed(job, folder) if has_begun else job)
