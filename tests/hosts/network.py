"""Hosts of the tests' own: network namespaces on a bridge that has no way out.

Each has its own name, process ids, /tmp, /dev/shm and sshd. The bridge lies in a namespace too, so
the machine's own interfaces stay as they are.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from command import BIN, MPIEXEC

HERE = Path(__file__).parent
# A host's first process. The folders that it must still see may themselves lie in /tmp.
BOOT = """
set -e
hostname "$1"
folder=$2
shift 2
mount --bind "$folder/hosts" /etc/hosts
mount -t tmpfs none /dev/shm
mount -t tmpfs none /run
mkdir /run/sshd /run/tmp
for kept in "$@"; do mkdir -p "/run$kept" && mount --rbind "$kept" "/run$kept"; done
mount --rbind /run/tmp /tmp
"$(command -v sshd)" -f /dev/null -h "$folder/key" -o PidFile=none -o StrictModes=no \\
    -o AuthorizedKeysFile="$folder/key.pub" -o AuthenticationMethods=publickey
echo up
read -r until_the_tests_end
"""
SSH = """#!/bin/sh
exec ssh -F /dev/null -i {0}/key -o IdentitiesOnly=yes -o BatchMode=yes \\
    -o UserKnownHostsFile={0}/known_hosts "$@"
"""


def ip(namespace, *words):
    subprocess.run(["ip", "-n", namespace, *words], check=True)


class Network(ExitStack):
    """The hosts share `folder`, as a cluster's do a home. Leaving the block removes them."""

    def __init__(self, folder, count):
        super().__init__()
        self.folder, self.names = folder, [f"host{number}" for number in range(count)]
        self._first_processes = {}

    def boot(self, delay=0.0):
        """A packet takes `delay` seconds more from one host to another."""
        addresses = {name: f"10.213.0.{1 + at}" for at, name in enumerate(self.names)}
        self._write_files(addresses)
        self._switch = switch = self._namespace("switch")
        ip(switch, "link", "add", "hub", "up", "type", "bridge")
        if delay:
            self._start(switch, sys.executable, "-IS", HERE / "cable.py", delay / 2, *self.names)
        for name, address in addresses.items():
            own = self._namespace(name)
            if not delay:
                ip(switch, "link", "add", name, "type", "veth", "peer", f"{name}-end")
            ip(switch, "link", "set", name, "master", "hub", "up")
            ip(switch, "link", "set", f"{name}-end", "netns", own, "name", "eth0")
            ip(own, "address", "add", f"{address}/24", "dev", "eth0")
            for link in ("eth0", "lo"):
                ip(own, "link", "set", link, "up")
            self._boot_host(name, own)
        return self

    def start(self, *command, host="host0", env=None):
        """In the shared folder, with the tests' modules to import."""
        own = {"PYTHONPATH": f"{HERE}:{HERE.parent}", "PATH": f"{BIN}:{os.environ['PATH']}"}
        enter = ["nsenter", f"--target={self._first_processes[host]}", "--all"]
        return subprocess.Popen(
            [*enter, f"--wdns={self.folder}", *map(str, command)],
            env=os.environ | own | {"TMPDIR": "/tmp"} | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def mpiexec(self, hosts, *command, env=None):
        """From the first host, with one rank for each entry of `hosts`."""
        launcher = ["-launcher", "ssh", "-launcher-exec", self.folder / "ssh"]
        return self.start(MPIEXEC, *launcher, "-hosts", ",".join(hosts), *command, env=env)

    def kill(self, host):
        with suppress(ProcessLookupError):
            os.kill(self._first_processes[host], signal.SIGKILL)

    def set_link(self, host, state):
        ip(self._switch, "link", "set", host, state)

    def bytes_sent(self, host):
        lines = Path(f"/proc/{self._first_processes[host]}/net/dev").read_text().splitlines()
        return next(int(line.split()[9]) for line in lines if "eth0:" in line)

    def programs(self, host):
        """The names of those that run on it."""
        names = []
        for process in Path(f"/proc/{self._first_processes[host]}/root/proc").glob("[0-9]*"):
            with suppress(OSError):
                names += [(process / "comm").read_text().strip()] * bool(
                    (process / "cmdline").read_text()
                )
        return names

    def _write_files(self, addresses):
        folder, lines = self.folder, [f"{address} {name}\n" for name, address in addresses.items()]
        (folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", folder / "key"], check=True)
        (folder / "known_hosts").write_text(f"host* {(folder / 'key.pub').read_text()}")
        (folder / "ssh").write_text(SSH.format(folder))
        (folder / "ssh").chmod(0o700)

    def _namespace(self, name):
        name = f"headrace-{os.getpid()}-{name}"
        subprocess.run(["ip", "netns", "add", name], check=True)
        self.callback(subprocess.run, ["ip", "netns", "delete", name])
        return name

    def _boot_host(self, name, namespace):
        needed = map(Path, (self.folder, HERE.parents[1], sys.prefix, sys.base_prefix))
        kept = [path for path in needed if path.is_relative_to("/tmp")]
        own = ["unshare", "--uts", "--ipc", "--pid", "--mount-proc", "--kill-child"]
        outer = self._start(namespace, *own, "sh", "-c", BOOT, "boot", name, self.folder, *kept)
        self._first_processes[name] = int(Path(f"/proc/{outer}/task/{outer}/children").read_text())

    def _start(self, namespace, *command):
        """It says when it is up, and ends when its input closes, however the tests end."""
        command = ["ip", "netns", "exec", namespace, *map(str, command)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.enter_context(process)
        assert process.stdout.readline() == b"up\n"
        return process.pid


def why_not():
    """What keeps this machine from having such hosts, if anything does."""
    if sys.platform != "linux" or os.geteuid():
        return "network namespaces need Linux and root"
    if missing := [name for name in ("ip", "nsenter", "ssh", "sshd") if not shutil.which(name)]:
        return f"{', '.join(missing)} not found: install iproute2, util-linux and OpenSSH"
    if subprocess.run(["unshare", "--net", "--mount", "true"]).returncode:
        return "namespaces are not permitted here"
    if b"HYDRA" not in subprocess.run([MPIEXEC, "--version"], capture_output=True).stdout:
        return "these tests start MPICH's mpiexec"
    return None
