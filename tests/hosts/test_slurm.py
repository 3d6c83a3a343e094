"""The manual's ways to run under SLURM, on one node that has its daemons to itself."""

import re
import shutil
import sys
import time

import pytest

from command import finish, numbers, wait_for
from doc_pages import PROJECT

CONFIG = """
ClusterName=tests
SlurmctldHost=host0(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge.socket
StateSaveLocation=/run
SlurmdSpoolDir=/run
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
MailProg=/bin/true
MpiDefault=pmi2
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=host0 NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=tests Nodes=host0 Default=YES State=UP
"""
DAEMONS = """
set -e
mungekey --keyfile=/run/munge.key
munged --force --key-file=/run/munge.key --socket=/run/munge.socket --pid-file=/run/munge.pid \
    --log-file=/run/munge.log --seed-file=/run/munge.seed
slurmctld
slurmd
"""


@pytest.fixture
def slurm(network):
    """Starts a command of a user whose home is the shared folder. The daemons end with the host."""
    if missing := [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)
    ]:
        pytest.skip(f"{', '.join(missing)} not found: install slurm-wlm and munge")
    folder = network.boot().folder
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    # No setting here uses control groups, and this plugin, unlike version 2's, then touches none.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "headrace-env").symlink_to(sys.prefix)
    own = {"SLURM_CONF": str(folder / "slurm.conf"), "HOME": str(folder), "HOLD": "4 signal"}
    own["BASH_FUNC_module%%"] = "() { :; }"  # this cluster has one MPI, and no modules

    def start(*command):
        return network.start(*command, env=own)

    finish(start("sh", "-c", DAEMONS))
    return start


def near_its_limit(slurm, folder):
    """Once the job is held up in its fourth iteration, leave it two minutes."""
    wait_for((folder / "held-4").exists)
    [number] = finish(slurm("squeue", "--noheader", "--format=%A")).out.split()
    finish(slurm("scontrol", "update", f"JobId={number}", "TimeLimit=2"))
    return number


def test_the_manuals_script_stops_before_its_limit_and_goes_on(slurm, job, expected, tmp_path):
    page = (PROJECT / "docs/guides/clusters.md").read_text()
    (tmp_path / "job.sh").write_text(re.search(r"#!/bin/bash.*?(?=```)", page, re.DOTALL)[0])
    submit = ["sbatch", "--wait", "--ntasks=2", "job.sh", "run", *job, "checkpoint.seconds=9999"]
    first = slurm(*submit)
    near_its_limit(slurm, tmp_path)
    first.communicate(timeout=100)
    assert first.returncode and not (tmp_path / "run/result.json").exists()
    finish(slurm(*submit))
    log = (tmp_path / "run/headrace.log").read_text()
    assert "2 ranks" in log and "Resuming after iteration 4" in log
    assert numbers(tmp_path / "run") == expected


def test_submitit_requeues_a_job_at_its_limit(slurm, job, expected, tmp_path):
    keys = ["timeout_min=5", "max_num_timeout=5", "mem_gb=2", "partition=tests"]
    launcher = ["hydra/launcher=submitit_slurm", *(f"hydra.launcher.{key}" for key in keys)]
    sweep = slurm(
        "headrace", "-m", *job, "checkpoint.seconds=9999", *launcher, "hydra.sweep.dir=sweep"
    )
    number = near_its_limit(slurm, tmp_path)

    def is_requeued():
        time.sleep(1)
        return finish(slurm("squeue", "--noheader", "--format=%T")).out.strip() == "PENDING"

    wait_for(is_requeued, sweep)
    # SLURM would keep it waiting for two minutes.
    finish(slurm("scontrol", "update", f"JobId={number}", "StartTime=now", "TimeLimit=5"))
    finish(sweep)
    assert "Resuming after iteration 4" in (tmp_path / "sweep/0/headrace.log").read_text()
    assert numbers(tmp_path / "sweep/0") == expected
