"""Real MPI ranks that are forks of the tests' process, which spares each seconds of imports.

mpiexec starts this file. Each copy hands its place in the job to a fork, and waits for its end.
"""

import json
import os
import socket
import sys
import time


def on_ranks(count, work):
    """What ``work(communicator)`` returns on each of so many ranks, in their order."""
    import multiprocessing
    import subprocess
    import tempfile

    from command import MPIEXEC

    forks, answers = [], []
    context = multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder, socket.socket(*KIND) as listener:
        listener.bind(f"{folder}/ranks")
        listener.listen(count)
        listener.settimeout(PATIENCE)
        command = [MPIEXEC, "-n", str(count), sys.executable, "-IS", __file__, f"{folder}/ranks"]
        launcher = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        try:
            for _ in range(count):
                answer, sender = context.Pipe(duplex=False)
                with listener.accept()[0] as place, sender:
                    forks.append(context.Process(target=_be_a_rank, args=(place, work, sender)))
                    forks[-1].start()
                answers.append(answer)
            assert all(answer.poll(PATIENCE) for answer in answers), "the ranks hang"
            results = sorted(answer.recv() for answer in answers)
            assert launcher.wait(PATIENCE) == 0
        finally:
            launcher.terminate()
            for fork in forks:
                fork.kill()
                fork.join()
    return [result for _, result in results]


def _be_a_rank(place, work, sender):
    """An error's traceback goes to the test's output, and closes `sender`."""
    from headrace import world

    message, handles, _, _ = socket.recv_fds(place, 2**20, 1)
    os.environ.update(json.loads(message))
    if handles:  # MPICH's line to its launcher
        os.environ["PMI_FD"] = str(handles[0])
    world.cache_clear()
    with world().shared_failures():
        result = work(world())
    sender.send((world().rank, result))
    sys.modules["mpi4py.MPI"].Finalize()
    place.send(b"done")
    # If a fork's end closed its line to the launcher, that would kill the slower copies as after
    # a crash. So it waits for `on_ranks` to end it.
    time.sleep(PATIENCE)


KIND = socket.AF_UNIX, socket.SOCK_SEQPACKET
PATIENCE = 300

if __name__ == "__main__":
    with socket.socket(*KIND) as tests:
        tests.connect(sys.argv[1])
        own = [int(os.environ["PMI_FD"])] if "PMI_FD" in os.environ else []
        socket.send_fds(tests, [json.dumps(dict(os.environ)).encode()], own)
        sys.exit(tests.recv(4) != b"done")
