"""Numba's cache of compiled code, made to survive damage and a full disk."""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from inspect import signature
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from headrace.base.waiting import announce


class DiskCache(FunctionCache):
    """Whatever cannot be loaded is compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        files = self._cache_file
        methods = super().load_overload, super().save_overload, files.load, files.save
        if [len(signature(method).parameters) for method in methods] != [2, 2, 1, 2]:
            raise TypeError("this version of Numba calls its cache in another way")
        self._cache_file: Any = _Checked(files)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_once()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # the code is in memory, which is all that this run needs
            super().save_overload(sig, data)


class _Checked:
    """Stores a checksum with each entry, since damaged machine code would load and run."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, compiled: Any) -> None:
        data = dumps((key, compiled))
        self._files.save(key, (hashlib.sha256(data).digest(), data))

    def load(self, key: Any) -> Any:
        if (entry := self._files.load(key)) is None:
            return None
        digest, data = entry
        if hashlib.sha256(data).digest() != digest:
            return None
        # Processes that compile side by side can give two entries the same file.
        stored_key, compiled = pickle.loads(data)
        return compiled if stored_key == key else None


@cache
def _announce_once() -> None:
    announce("Compiling the solver for this processor, which later runs are spared")
