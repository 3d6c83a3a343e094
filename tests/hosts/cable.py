"""Cables that delay every frame, for kernels without netem: ``cable.py SECONDS NAME...``.

Each is a pair of interfaces, NAME and NAME-end.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

TUNSETIFF, TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def interface(name):
    handle = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(handle, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_WITHOUT_HEADER))
    return handle


def carry(delay, names):
    far_ends, frames = {}, deque()
    for name in names:
        one, other = interface(name), interface(f"{name}-end")
        far_ends |= {one: other, other: one}
    print("up", flush=True)
    while True:
        patience = max(frames[0][0] - time.monotonic(), 0) if frames else None
        for handle in select.select([0, *far_ends], [], [], patience)[0]:
            if handle == 0:
                return
            frames.append((time.monotonic() + delay, far_ends[handle], os.read(handle, 2**16)))
        while frames and frames[0][0] <= time.monotonic():
            with suppress(OSError):  # its link is down
                os.write(*frames.popleft()[1:])


if __name__ == "__main__":
    carry(float(sys.argv[1]), sys.argv[2:])
