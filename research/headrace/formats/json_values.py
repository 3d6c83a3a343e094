"""JSON files, plain or gzip, whose values know their place, so that every fault can name it."""

import gzip
import io
import json
import math
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from headrace.base.errors import InputError, LimitError
from headrace.base.files import replacing
from headrace.base.limits import MAX_FILE_BYTES, MAX_JSON_DEPTH, MAX_UNPACKED_BYTES, check_limit

GZIP_MAGIC = b"\x1f\x8b"
REQUIRED = object()
# Solvers, and so the files written for them, take anything this large for infinity.
INFINITE = 1e20


@dataclass(slots=True)
class Json:
    """A value and its JSON path, such as ``$.nodes.first.realizations[0]``."""

    value: Any
    path: str = "$"

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def get(self, key: str, default: object = REQUIRED) -> "Json":
        members = self._expect(dict, "an object")
        if key not in members and default is REQUIRED:
            raise self.fault(f"the key {key!r} is missing")
        step = f".{key}" if key.isidentifier() else f"[{key!r}]"
        return Json(members.get(key, default), self.path + step)

    def members(self) -> dict[str, "Json"]:
        return {key: self.get(key) for key in self._expect(dict, "an object")}

    def only(self, *keys: str) -> "Json":
        """Refuse other keys: a misspelt optional one would silently change the problem."""
        for key in self._expect(dict, "an object"):
            if key not in keys:
                raise self.fault(f"unknown key {key!r}; expected {', '.join(keys) or 'none'}")
        return self

    def elements(self, count: int | None = None) -> Iterator["Json"]:
        values = self._expect(list, "an array")
        if count not in (None, len(values)):
            raise self.fault(f"expected {count} entries, not {len(values)}")
        return (Json(value, f"{self.path}[{index}]") for index, value in enumerate(values))

    def text(self) -> str:
        return self._expect(str, "a string")

    def flag(self) -> bool:
        return self._expect(bool, "true or false")

    def name_in(self, names: Collection[str], kind: str) -> str:
        if self.text() not in names:
            raise self.fault(f"there is no {kind} named {self.value!r}")
        return self.value

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        number = self._expect(float, "a number")
        if not math.isfinite(number):
            raise self.fault(f"expected a finite number, not {number}")
        if not low <= number <= high:
            raise self.fault(f"expected a number from {low:g} to {high:g}, not {number:g}")
        return number

    def whole_number(self, low: int, high: int) -> int:
        if not self.number(low, high).is_integer():
            raise self.fault(f"expected a whole number, not {self.value:g}")
        return int(self.value)

    def _expect(self, kind: type, wanted: str) -> Any:
        if not isinstance(self.value, kind):
            shown = {"dict": "an object", "list": "an array"}.get(type(self.value).__name__)
            raise self.fault(f"expected {wanted}, not {shown or json.dumps(self.value)[:60]}")
        return self.value


def in_order(keys: Iterable[str]) -> list[str]:
    """The order of an object's keys means nothing, so it must not matter. Numbers come rising."""
    return sorted(keys, key=lambda key: (len(key), key))


def read_bytes(path: Path) -> bytes:
    try:
        check_limit("bytes", path.stat().st_size, MAX_FILE_BYTES)
        if not path.is_file():
            raise InputError("this is not a file")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def parse_json(content: bytes) -> Json:
    """Parse UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Numbers become floats."""
    content = unpacked(content)
    too_deep = LimitError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        value = json.loads(content, parse_int=float, object_pairs_hook=_without_duplicates)
    except RecursionError:
        raise too_deep from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid Unicode: save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        near = error.doc[max(error.pos - 15, 0) : error.pos + 15]
        found = f"{error.msg}, near {near!r}" if error.doc.strip() else "the file is empty"
        raise InputError(f"not valid JSON at {place}: {found}") from None
    level = [value]
    for _ in range(MAX_JSON_DEPTH):
        level = [child for parent in level for child in _containers_in(parent)]
    if level:
        raise too_deep
    return Json(value)


def write_json(document: object, path: Path) -> None:
    """Write gzip if the name ends in .gz. A failure leaves an earlier file as it was."""
    content = json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    try:
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def unpacked(content: bytes) -> bytes:
    """`content` itself, unless it is gzip."""
    if not content.startswith(GZIP_MAGIC):
        return content
    try:
        # Measure before keeping anything; the size that gzip records wraps round at 4 GiB.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            if stream.seek(MAX_UNPACKED_BYTES + 1) > MAX_UNPACKED_BYTES:
                raise LimitError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged or cut short: {error}") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} appears twice in one object")
    return members


def _containers_in(value: object) -> list[Any]:
    children = value.values() if isinstance(value, dict) else value
    if not isinstance(children, Collection) or isinstance(children, str):
        return []
    return [child for child in children if isinstance(child, dict | list)]
