"""Versioned files of plain arrays.

An archive is a NumPy ``.npz`` file. Its array ``header`` holds UTF-8 JSON with at least
``kind`` and ``format_version``. Nothing is pickled, and the zip checksums reveal damage.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.files import check_version, replacing
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Floats]
) -> None:
    text = json.dumps({"kind": kind, "format_version": version, **header})
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as file:
        np.savez(file, **contents)


def read_archive(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Floats]]:
    require(path.is_file(), f"{path}: there is no such {kind} file")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_limit(f"bytes in {path}", size, 8 * MAX_ARRAY_BYTES)
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        with np.load(path, allow_pickle=False) as contents:
            arrays = dict(contents)
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header["kind"], int(header["format_version"])
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is no Headrace {kind} ({error})") from None
    require(found == kind, f"{path} is a {found}, not a {kind}")
    check_version(path, version, newest)
    return header, arrays


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)
