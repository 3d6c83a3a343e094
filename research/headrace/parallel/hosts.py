"""End a job that has lost a host. MPI alone would wait for it for hours, or for ever.

The ranks form a binary tree of idle TCP connections, which the operating systems keep probing. A
host answers however busy its ranks are, so a long computation is never taken for a loss.
"""

import atexit
import os
import secrets
import selectors
import signal
import socket
import struct
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from headrace.base.errors import require

SILENCE_VARIABLE = "HEADRACE_HOST_TIMEOUT"
USUAL_SILENCE = 60
SECONDS_TO_CONNECT = 10
_FINISHED, _BROKEN_OFF = b"f", b"b"  # the only messages


def watch_hosts(world: Any) -> None:
    """All ranks of mpi4py's communicator `world` call this. On one host it does nothing."""
    hosts = world.allgather(socket.gethostname())
    if len(set(hosts)) == 1 or not hasattr(socket, "TCP_USER_TIMEOUT"):
        return
    text = world.bcast(os.environ.get(SILENCE_VARIABLE, str(USUAL_SILENCE)))
    require(
        text.isdecimal() and int(text) <= 86_400,
        f"{SILENCE_VARIABLE} must be a whole number of seconds up to 86400, not {text!r}",
    )
    if silence := int(text):
        lines = _connect(world, hosts)
        for line in lines:
            _have_probed(line, silence)
        is_over = threading.Event()
        threading.Thread(target=_watch, args=(lines, is_over), daemon=True).start()
        atexit.register(_take_leave, lines, is_over, _FINISHED)


def _connect(world: Any, hosts: list[str]) -> dict[socket.socket, str]:
    """The lines to this rank's parent and children, and whom each leads to."""
    lines, parent = {}, (world.rank - 1) // 2
    with socket.create_server(("", 0)) as door:
        door.settimeout(SECONDS_TO_CONNECT)
        ports, password = world.allgather(door.getsockname()[1]), None
        with suppress(OSError):
            if world.rank:
                line = socket.create_connection((hosts[parent], ports[parent]), SECONDS_TO_CONNECT)
                line.sendall(password := secrets.token_bytes())
                lines[line] = parent
        passwords = world.allgather(password)
        children = range(2 * world.rank + 1, min(2 * world.rank + 3, world.size))
        awaited = {passwords[child]: child for child in children if passwords[child]}
        while awaited:
            line, _ = door.accept()
            line.settimeout(SECONDS_TO_CONNECT)
            with suppress(OSError, KeyError):  # a stranger
                lines[line] = awaited.pop(line.recv(64))
    if world.rank == 0 and None in passwords[1:]:
        rank = passwords.index(None, 1)
        warnings.warn(
            f"{hosts[rank]} cannot open a TCP connection to {hosts[(rank - 1) // 2]} by that name, "
            "so a lost host may go unnoticed",
            stacklevel=2,
        )
    return {line: f"rank {rank} on {hosts[rank]}" for line, rank in lines.items()}


def _have_probed(line: socket.socket, silence: int) -> None:
    """Reading it fails once the other host has answered no probe for `silence` seconds."""
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL):
        line.setsockopt(socket.IPPROTO_TCP, option, max(silence // 12, 1))
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * silence)


def _watch(lines: dict[socket.socket, str], is_over: threading.Event) -> None:
    selector = selectors.DefaultSelector()
    for line in lines:
        selector.register(line, selectors.EVENT_READ)
    while True:
        line = selector.select()[0][0].fileobj  # type: ignore[assignment]
        try:
            message, fate = line.recv(1), "has died"
        except OSError:
            message, fate = b"", "no longer answers"
        if is_over.is_set():
            return
        if message != _FINISHED:
            break
        selector.unregister(line)
    if message != _BROKEN_OFF:
        with suppress(OSError):
            what = f"{lines[line]} {fate}, so the job ends. Resume it from its last checkpoint"
            print(f"error: {what}", file=sys.stderr, flush=True)
    _take_leave(lines, is_over, _BROKEN_OFF)
    time.sleep(1)  # for the launcher to pass the message on
    _end_mpichs_agent()
    os._exit(1)  # the main thread may be stuck in MPI, and its Abort would wait for the lost host


def _end_mpichs_agent() -> None:
    """MPICH's mpiexec waits for a silent host even after all ranks have ended, but gives up as
    soon as one of its agents dies. So end the one that started this rank for this job."""
    with suppress(KeyError, OSError), socket.socket(fileno=int(os.environ["PMI_FD"])) as line:
        [agent] = struct.unpack("i", line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 4))
        if Path(f"/proc/{agent}/comm").read_text().strip() == "hydra_pmi_proxy":
            os.kill(agent, signal.SIGKILL)


def _take_leave(lines: dict[socket.socket, str], is_over: threading.Event, message: bytes) -> None:
    is_over.set()
    for line in lines:
        with suppress(OSError):
            line.send(message)
