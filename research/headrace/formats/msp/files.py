"""Find a problem's two files, side by side in a folder or in an archive."""

import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from headrace.base.errors import InputError, naming, require
from headrace.base.limits import MAX_ARCHIVE_DEPTH, MAX_UNPACKED_BYTES, check_limit
from headrace.base.names import listed
from headrace.formats.json_values import read_bytes

ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
_PROBLEM = re.compile(r"(.*)problem(\.json)(\.gz)?", re.IGNORECASE)
_DAMAGED = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError, RuntimeError)

# Each file's size, and a way to read it.
Members = dict[str, tuple[int, Callable[[], bytes]]]


class File(NamedTuple):
    """`name` is for messages."""

    name: str
    content: bytes


def read_pair(path: Path, lattice: Path | None) -> tuple[File, File]:
    """The problem and its lattice."""
    if path.name.lower().endswith(ARCHIVES):
        with naming(str(path)):
            try:
                found = _unpack(path, with_lattice=lattice is None)
            except _DAMAGED as error:
                raise InputError(f"the archive cannot be unpacked: {error}") from None
        return found[0], found[1] if lattice is None else _read(lattice)
    problem, lattice = _read(path), lattice or lattice_beside(path)
    if lattice is None:
        wanted = _lattice_names(path.name)
        cause = f"there is no {wanted[0]} beside it" if wanted else "it is no NAME.problem.json"
        raise InputError(
            f"{path}: {cause}, so name its lattice with lattice= (case.lattice in a command)"
        )
    return problem, _read(lattice)


def lattice_beside(path: Path) -> Path | None:
    return next(filter(Path.exists, map(path.with_name, _lattice_names(path.name))), None)


def _lattice_names(problem: str) -> list[str]:
    if not (match := _PROBLEM.fullmatch(problem)):
        return []
    words = ("lattice", "Lattice", "LATTICE")
    return [f"{match[1]}{word}{match[2]}{end}" for word in words for end in ("", ".gz")]


def _read(path: Path) -> File:
    with naming(str(path)):
        return File(str(path), read_bytes(path))


def _unpack(path: Path, with_lattice: bool) -> list[File]:
    members, size = _members(read_bytes(path)), 0
    for _ in range(MAX_ARCHIVE_DEPTH - 1):
        if any(_is_whole(name, members, with_lattice) for name in members):
            break
        # An inner archive's files count as lying where it lies.
        for name in [name for name in members if name.lower().endswith(ARCHIVES)]:
            length, read = members.pop(name)
            check_limit("unpacked bytes", size := size + length, MAX_UNPACKED_BYTES)
            for inner, member in _members(read()).items():
                check_limit("unpacked bytes", size := size + member[0], MAX_UNPACKED_BYTES)
                place = str(PurePosixPath(name).parent / inner)
                require(place not in members, f"the archive holds {place} twice: unpack it")
                members[place] = member
    chosen = sorted(filter(_PROBLEM.fullmatch, members))
    require(chosen, "the archive holds no NAME.problem.json")
    require(len(chosen) == 1, f"the archive holds {listed(chosen)}: unpack it and name one")
    if with_lattice:
        wanted = _lattice_names(chosen[0])
        chosen += [name for name in wanted if name in members][:1]
        require(len(chosen) == 2, f"the archive holds no {wanted[0]}")
    check_limit("unpacked bytes", sum(members[name][0] for name in chosen), MAX_UNPACKED_BYTES)
    return [File(f"{path}: {name}", members[name][1]()) for name in chosen]


def _is_whole(name: str, members: Members, with_lattice: bool) -> bool:
    """Whether this is a problem file that lacks nothing."""
    lattices = _lattice_names(name)
    return bool(lattices) and (not with_lattice or any(each in members for each in lattices))


def _members(content: bytes) -> Members:
    found: Members = {}
    if content.startswith(b"PK"):
        packed = zipfile.ZipFile(io.BytesIO(content))
        found = {at.filename: (at.file_size, partial(packed.read, at)) for at in packed.infolist()}
    else:
        archive, size = tarfile.TarFile.open(fileobj=io.BytesIO(content)), 0
        for member in archive:
            # Listing a tar file unpacks it.
            check_limit("unpacked bytes", size := size + member.size, MAX_UNPACKED_BYTES)
            if member.isfile() and (stream := archive.extractfile(member)):
                found[member.name] = (member.size, stream.read)
    # macOS adds a hidden twin of every file.
    return {
        str(PurePosixPath(name)): member
        for name, member in found.items()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith("._")
    }
