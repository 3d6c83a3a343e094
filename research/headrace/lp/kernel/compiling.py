"""How the kernel's functions are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

njit: Any = numba.njit  # its type stubs lack the options used here

# The kernel allocates nothing, so reference counting would be pure cost in its inner loops.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

inlined = njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
subroutine = njit(no_cpython_wrapper=True, **_OPTIONS)


@inlined
def natural(index: int) -> int:
    """An index that is never negative. Knowing so spares each use of it a test."""
    return index & 0x7FFF_FFFF


def source_digest() -> str:
    """A hash of the kernel's files.

    Numba's cache watches only the file of the cached function, but its key includes the
    function's closure. An entry point that closes over this digest is never stale.
    """
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def cached(function: Callable[..., Any], allocates: bool = True) -> Any:
    """Compile an entry point on first use, and keep the result on disk where that is possible."""
    compiled = njit(error_model="numpy", _nrt=allocates)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        compiled.enable_caching()
        # Ours builds on private parts of Numba. Where those have changed, its plain cache stays.
        with suppress(ImportError, AttributeError, TypeError):
            from headrace.lp.kernel.disk_cache import DiskCache

            compiled._cache = DiskCache(function)
    return compiled
