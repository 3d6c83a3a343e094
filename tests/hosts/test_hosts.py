"""Jobs across hosts, which mpiexec reaches by ssh and MPI by TCP. `make test-hosts` runs these."""

import json
import sys
import time

import pytest

from command import finish, numbers, wait_for

SILENCE = 6
WATCHED = {"HEADRACE_HOST_TIMEOUT": str(SILENCE)}
# What the manual allows for a job's end, beyond the silence.
ENDING_SECONDS = 15

ON_ANOTHER_PROCESSOR = [
    "env",
    "NUMBA_CPU_NAME=generic",
    "OPENBLAS_CORETYPE=Nehalem",
    "NPY_DISABLE_CPU_FEATURES=X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
]
ALL_JOBS = """
import json, pathlib
import headrace as hr
from parallel_jobs import JOBS, figures

found, differed = {}, 0
for name, job in JOBS.items():
    training, interval = job(hr.world())
    found[name] = figures(training, None)
    differed += training._loop.approximation.ranks_differ
pathlib.Path(f"{hr.world().rank}.json").write_text(json.dumps([found, differed]))
"""


@pytest.mark.parametrize("delay", [0, 0.001])
def test_three_hosts_give_the_numbers_of_one(network, job, expected, delay):
    network.boot(delay)
    finish(network.start("touch", "/tmp/own", "/dev/shm/own"))
    finish(network.start("sh", "-c", "ls /tmp/own || ls /dev/shm/own", host="host1"), status=2)
    done = finish(network.mpiexec(network.names, "headrace", *job, "hydra.run.dir=run"))
    assert "3 ranks" in done.out and "error" not in done.err
    assert numbers(network.folder / "run") == expected
    assert network.bytes_sent("host2") > 50_000


@pytest.mark.parametrize("delay", [0, 0.001])
def test_the_cost_of_a_stage(network, delay, capsys):
    """It is shown, and only held against the delay, which shows that the network carried it."""
    measure = [sys.executable, "-m", "headrace.experiments.benchmark.exchanges"]
    cost = json.loads(finish(network.boot(delay).mpiexec(network.names[:2], *measure)).out)
    assert cost["seconds"] > 0.9 * delay
    with capsys.disabled():
        print(f"\nTwo hosts, {1e3 * delay:g} ms of delay: {1e6 * cost['seconds']:.0f} µs per stage")


@pytest.mark.parametrize(
    ("fate", "host"), [("killed", "host1"), ("cut off", "host2"), ("cut off", "host0")]
)
def test_a_lost_host_ends_the_job_and_it_resumes(network, job, expected, fate, host, capsys):
    held = WATCHED | {"HOLD": "4 signal"}
    process = network.boot().mpiexec(network.names, "headrace", *job, "hydra.run.dir=run", env=held)
    wait_for((network.folder / "held-4").exists, process)
    assert all("headrace" in network.programs(name) for name in network.names)
    network.kill(host) if fate == "killed" else network.set_link(host, "down")
    lost, left = time.monotonic(), [name for name in network.names if name != host]
    _, errors = process.communicate(timeout=SILENCE + ENDING_SECONDS)
    assert process.returncode and (fate == "killed" or "no longer answers" in errors), errors
    wait_for(lambda: all("headrace" not in network.programs(name) for name in network.names))
    seconds = time.monotonic() - lost
    assert seconds < SILENCE + ENDING_SECONDS
    with capsys.disabled():
        print(f"\nWith {host} {fate}, no rank was left after {seconds:.1f} s")

    if host == "host0":
        network.set_link(host, "up")
        for name in left:
            wait_for(lambda name=name: not network.start("./ssh", name, "true").wait())
    done = finish(network.mpiexec(left, "headrace", "resume=run"))
    assert "Resuming after iteration 3" in done.out
    assert numbers(network.folder / "run") == expected


def test_a_long_computation_is_not_taken_for_a_lost_host(network, job, expected):
    busy = WATCHED | {"HOLD": f"4 {3 * SILENCE}"}
    hosts = network.boot().names[:2]
    finish(network.mpiexec(hosts, "headrace", *job, "hydra.run.dir=run", env=busy))
    assert (network.folder / "held-4").exists() and numbers(network.folder / "run") == expected


def test_processors_that_round_differently_agree(network):
    """The second host uses no FMA and no wide vectors, and compiles its own kernel."""
    program = [sys.executable, "-c", ALL_JOBS]
    ranks = ["-n", "1", *program, ":", "-n", "1", *ON_ANOTHER_PROCESSOR, *program]
    finish(network.boot().mpiexec(network.names[:2], *ranks))
    first, second = (json.loads((network.folder / f"{at}.json").read_text()) for at in "01")
    assert first == second
    if not first[1]:
        pytest.skip("this processor rounds as the plain one does")
