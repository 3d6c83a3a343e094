"""Lock a file between processes, with whichever kind of lock its file system has."""

import errno
import fcntl
from typing import IO, Any


def lock(file: IO[Any], wait: bool = True) -> bool:
    """Hold `file` until it is closed. False if there are no locks, as on some cluster disks.

    Without `wait`, raises `BlockingIOError` if another process holds it.
    """
    for kind in (fcntl.flock, fcntl.lockf):
        try:
            kind(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise BlockingIOError(error.errno, error.strerror) from None
        else:
            return True
    return False
