"""Write files so that a crash or a full disk never leaves half of one."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from headrace.base.errors import InputError, require


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_record(path: Path, version: int, record: Mapping[str, Any]) -> None:
    """Write a versioned JSON file. Top-level numbers that JSON lacks become null."""
    plain = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }
    with replacing(path) as file:
        file.write(json.dumps({"format_version": version, **plain}, indent=2).encode() + b"\n")


def read_record(path: Path, newest: int) -> dict[str, Any]:
    require(path.is_file(), f"{path}: there is no such file")
    try:
        record = json.loads(path.read_bytes())
        version = int(record.pop("format_version"))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error})") from None
    check_version(path, version, newest)
    return record


def check_version(path: Path, version: int, newest: int) -> None:
    require(
        version <= newest,
        f"{path} has format {version}, which is newer than this Headrace reads ({newest}): upgrade",
    )
