"""The one place that opens users' tables: a folder of files, or the sheets of a workbook."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from headrace.base.cells import as_number
from headrace.base.errors import InputError, LimitError, require
from headrace.base.names import closest, listed, name_key
from headrace.data.locations import data_path
from headrace.formats.tables.columns import Spec, Table
from headrace.formats.tables.faults import Faults
from headrace.formats.tables.files import TEXT_SUFFIXES, TextSheet, read_text
from headrace.formats.tables.header import Sheet, Synonyms, find_header
from headrace.formats.tables.parser import Parser
from headrace.formats.tables.values import Conventions
from headrace.formats.tables.workbooks import WORKBOOK_SUFFIXES, read_workbook

Source: TypeAlias = Path | Sheet

# Tables, plainly, but in formats that are not read.
_FOREIGN_SUFFIXES = (".xls", ".xlsb", ".ods", ".fods", ".numbers", ".parquet", ".prn", ".dbf", "")
_READ_SUFFIXES = TEXT_SUFFIXES + WORKBOOK_SUFFIXES


class Tables:
    """The tables at `path`. Reading records faults in `faults` and goes on.

    Parameters
    ----------
    synonyms
        Other names of columns and tables.
    expected
        Names of tables. If one has no file, a workbook in the folder with such a sheet is read.

    Examples
    --------
    ::

        tables = Tables(folder)
        plants = tables.read(Spec("plants", (Column("name", "text"), Column("head")), ("name",)))
        tables.faults.raise_if_any()
    """

    def __init__(
        self,
        path: str | PathLike[str],
        synonyms: Synonyms | None = None,
        expected: Sequence[str] = (),
    ) -> None:
        require(isinstance(path, str | PathLike), f"a path must be text, not {path!r}")
        self.path = data_path(path)
        self.faults = Faults(str(self.path))
        self.conventions = Conventions()
        self._synonyms = synonyms or {}
        marks = cache(self._decimal_marks)
        self._parser = Parser(self.faults, self._synonyms, self.conventions, marks)
        self._sources: dict[str, list[Source]] = {}
        self._unread: dict[str, list[Path]] = {}
        self._asked: dict[str, str] = {}
        self._list_sources(expected)

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._sources

    def read(self, spec: Spec, skip: Callable[[str], bool] | None = None) -> Table | None:
        """The table, or None if it is absent or has no usable header.

        Of the columns of `Spec.others`, those for whose name `skip` holds are not read.
        """
        key = self._key(spec.name)
        self._asked[key] = spec.name
        sources = self._sources.get(key, [])
        if not sources:
            if spec.required:
                self.faults.add(f"the table {spec.name} is missing ({spec.name}.csv, or a sheet)")
            return None
        if len(sources) > 1:
            labels = " and ".join(map(_label, sources))
            self.faults.add(f"{labels} are both the table {spec.name}: keep one")
            return None
        try:
            return self._parser.parse(
                self._sheet(sources[0], spec), spec, skip or (lambda _: False)
            )
        except LimitError:
            raise
        except InputError as error:
            self.faults.add(str(error))
            return None

    def peek(self, spec: Spec) -> Table | None:
        """Some columns of a table, which say how to read the rest. No fault is recorded."""
        parser = replace(self._parser, faults=Faults(""), synonyms={}, conventions=Conventions())
        for source in self._sources.get(self._key(spec.name), [])[:1]:
            with suppress(InputError):
                return parser.parse(self._sheet(source, spec), spec, lambda _: False)
        return None

    def unread_notes(self) -> tuple[str, ...]:
        """Notes on what was not read. A table that looks misspelt is a fault."""
        absent = [name for key, name in self._asked.items() if key not in self._sources]
        notes = self.faults.notes.lines()
        for key in sorted(self._sources.keys() - self._asked.keys()):
            label = _label(self._sources[key][0])
            if guess := closest(key, absent, cutoff=0.85):
                self.faults.add(f"{label}: unknown table; did you mean {guess}?")
            elif key not in ("readme", "leiame") and _is_readable(self._sources[key][0]):
                notes.append(f"{label} is not a table of this case and was not read.")
        for key in sorted(self._unread.keys() & self._asked.keys()):
            notes += [f"{file.name} was not read." for file in self._unread[key]]
        return tuple(notes)

    def labels(self) -> list[str]:
        """The names of the files and sheets that could be tables."""
        return [_label(source) for sources in self._sources.values() for source in sources]

    def _key(self, name: str) -> str:
        keys = (name_key(word) for word in (name, *self._synonyms.get(name, ())))
        return next((key for key in keys if key in self._sources), name_key(name))

    def _add(self, sources: Iterable[tuple[str, Source]]) -> None:
        for name, source in sources:
            self._sources.setdefault(name_key(name), []).append(source)

    def _list_sources(self, expected: Sequence[str]) -> None:
        files = _files(self.path)
        readable = [file for file in files if _is_readable(file)]
        if len(readable) == 1 and readable[0].suffix.lower() in WORKBOOK_SUFFIXES:
            self._add(read_workbook(readable[0]).items())
        else:
            self._add((_stem(file), file) for file in readable)
        for file in files:
            key = name_key(_stem(file))
            if file.suffix.lower() in _FOREIGN_SUFFIXES and key not in self._sources:
                self._add([(key, file)])
            elif not _is_readable(file):
                self._unread.setdefault(key, []).append(file)
        if len(readable) > 1 and (lacking := [name for name in expected if name not in self]):
            own = set(map(self._key, expected))
            self._add_workbook([f for f in readable if name_key(_stem(f)) not in own], lacking)

    def _add_workbook(self, files: list[Path], names: list[str]) -> None:
        """Take the sheets of the workbook among `files` that has one of these tables."""
        keys = {name_key(word) for name in names for word in (name, *self._synonyms.get(name, ()))}
        books = {f: read_workbook(f) for f in files if f.suffix.lower() in WORKBOOK_SUFFIXES}
        found = [file for file, sheets in books.items() if keys & set(map(name_key, sheets))]
        shown = listed([file.name for file in found])
        require(len(found) < 2, f"{self.path} has tables in {shown}: give the path of one workbook")
        for file in found:
            key = name_key(_stem(file))
            self._sources[key].remove(file)
            if not self._sources[key]:
                del self._sources[key]
            self._add(books[file].items())

    def _sheet(self, source: Source, spec: Spec) -> Sheet:
        """Of a workbook that is one table: the sheet of its name, or the one with its header."""
        if not isinstance(source, Path) or source.suffix.lower() not in WORKBOOK_SUFFIXES:
            sheet = next(_sheets(source))
            if isinstance(sheet, TextSheet) and sheet.is_garbled:
                self.faults.notes.add(
                    f"{sheet.label} was read as Windows-1252, but seems to be in another code "
                    "page: if names look wrong, save it as UTF-8."
                )
            return sheet
        sheets = read_workbook(source)
        require(sheets, f"{source.name} is empty")
        found = [sheet for title, sheet in sheets.items() if name_key(title) == name_key(spec.name)]
        if not found:
            found = [s for s in sheets.values() if len(sheets) == 1 or self._has_header(s, spec)]
        require(
            len(found) == 1,
            f"{source.name} has the sheets {listed(list(sheets))}: name one of them {spec.name}",
        )
        for sheet in sheets.values():
            if sheet is not found[0]:
                self.faults.notes.add(f"{sheet.label} was not read.")
        return found[0]

    def _has_header(self, sheet: Sheet, spec: Spec) -> bool:
        with suppress(InputError):
            return bool(find_header(sheet, spec, self._synonyms))
        return False

    def _decimal_marks(self, separator: str) -> set[str]:
        """The decimal marks that the files with this separator show beyond doubt."""
        texts: set[str] = set()
        for source, *_ in self._sources.values():
            with suppress(InputError):  # reported if and when that table is read
                for sheet in _sheets(source):
                    rows = list(sheet.rows(separator)) if separator in sheet.separators else []
                    cells = (cell for _, row in rows if len(row) > 1 for cell in row)
                    texts.update(cell for cell in cells if isinstance(cell, str))
        numbers = (number for number in map(as_number, texts) if number.unit in ("", "%"))
        return {mark for number in numbers if len(number.values) == 1 for mark in number.values}


def _files(path: Path) -> list[Path]:
    try:
        require(path.exists(), f"{path} does not exist")
        if not path.is_dir():
            hint = ": save it as .xlsx" * (path.suffix.lower() in _FOREIGN_SUFFIXES[:5])
            require(
                path.suffix.lower() in WORKBOOK_SUFFIXES,
                f"{path} is neither a folder of CSV files nor an .xlsx workbook{hint}",
            )
            return [path]
        return [
            file
            for file in sorted(path.iterdir())
            # macOS and an open Excel leave files of their own.
            if not file.name.startswith((".", "~$")) and file.is_file()
        ]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _stem(file: Path) -> str:
    # Windows hides extensions, which makes names such as demand.csv.csv common.
    return file.stem.removesuffix(".csv")


def _is_readable(source: Source) -> bool:
    return not isinstance(source, Path) or source.suffix.lower() in _READ_SUFFIXES


def _label(source: Source) -> str:
    return source.name if isinstance(source, Path) else source.label


def _sheets(source: Source) -> Iterator[Sheet]:
    require(
        _is_readable(source),
        f"{_label(source)} is in a format that is not read: save it as .csv or .xlsx",
    )
    if not isinstance(source, Path):
        yield source
    elif source.suffix.lower() in TEXT_SUFFIXES:
        yield read_text(source)
    else:
        yield from read_workbook(source).values()
