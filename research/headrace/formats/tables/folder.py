"""The one place that opens users' tables: a folder of files, or the sheets of a workbook."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from headrace.formats.tables.cells import readings
from headrace.formats.tables.columns import Spec, Table
from headrace.formats.tables.faults import Faults
from headrace.formats.tables.files import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    Sheet,
    read_text,
    read_workbook,
)
from headrace.formats.tables.parser import parse_table
from headrace.model.errors import InputError, LimitError, require
from headrace.model.names import closest, name_key


class Tables:
    """The tables at `path`. Reading records faults in `faults` and goes on.

    Examples
    --------
    ::

        tables = Tables(folder)
        plants = tables.read(Spec("plants", (Column("name", "text"), Column("head")), ("name",)))
        tables.faults.raise_if_any()
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        require(isinstance(path, str | PathLike), f"a path must be text, not {path!r}")
        self.path = Path(path).expanduser()
        self.faults = Faults(str(self.path))
        self._sources: dict[str, list[tuple[str, Path | Sheet]]] = {}
        self._asked: dict[str, str] = {}
        for name, source in _list_sources(self.path):
            self._sources.setdefault(name_key(name), []).append((name, source))

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._sources

    def read(self, spec: Spec) -> Table | None:
        """The table, or None if it is absent or has no usable header."""
        self._asked[name_key(spec.name)] = spec.name
        sources = [source for _, source in self._sources.get(name_key(spec.name), [])]
        if not sources:
            if spec.required:
                self.faults.add(f"the table {spec.name} is missing ({spec.name}.csv, or a sheet)")
            return None
        if len(sources) > 1:
            labels = " and ".join(map(_label, sources))
            self.faults.add(f"{labels} are both the table {spec.name}: keep one")
            return None
        try:
            return parse_table(_open(sources[0]), spec, self.faults, self._decimal_marks)
        except LimitError:
            raise
        except InputError as error:
            self.faults.add(str(error))
            return None

    def unread_notes(self) -> tuple[str, ...]:
        """Notes on the tables nobody asked for. One that looks misspelt is a fault."""
        absent = [name for key, name in self._asked.items() if key not in self._sources]
        notes = []
        for key in sorted(self._sources.keys() - self._asked.keys() - {"readme"}):
            name, source = self._sources[key][0]
            if guess := closest(name, absent, cutoff=0.85):
                self.faults.add(f"{_label(source)}: unknown table; did you mean {guess}?")
            else:
                notes.append(f"{_label(source)} is not a table of this case and was not read.")
        return tuple(notes)

    def _decimal_marks(self, separator: str) -> set[str]:
        """The decimal marks that the files with this separator show beyond doubt."""
        marks: set[str] = set()
        for (_, source), *_ in self._sources.values():
            try:
                sheet = _open(source)
                rows = list(sheet.rows(separator)) if separator in sheet.separators else []
            except InputError:
                continue  # reported if and when that table is read
            texts = {c for _, row in rows if len(row) > 1 for c in row if isinstance(c, str)}
            marks.update(*(found for found in map(readings, texts) if len(found) == 1))
        return marks


def _list_sources(path: Path) -> Iterable[tuple[str, Path | Sheet]]:
    try:
        require(path.exists(), f"{path} does not exist")
        if not path.is_dir():
            require(
                path.suffix.lower() in WORKBOOK_SUFFIXES,
                f"{path} is neither a folder of CSV files nor an .xlsx workbook",
            )
            return read_workbook(path).items()
        files = [
            file
            for file in sorted(path.iterdir())
            if file.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES
            and not file.name.startswith((".", "~$"))  # left by macOS and by an open Excel
            and file.is_file()
        ]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(files) == 1 and files[0].suffix.lower() in WORKBOOK_SUFFIXES:
        return read_workbook(files[0]).items()
    # Windows hides extensions, which makes names such as demand.csv.csv common.
    return [(file.stem.removesuffix(".csv"), file) for file in files]


def _label(source: Path | Sheet) -> str:
    return source.name if isinstance(source, Path) else source.label


def _open(source: Path | Sheet) -> Sheet:
    if not isinstance(source, Path):
        return source
    if source.suffix.lower() in TEXT_SUFFIXES:
        return read_text(source)
    sheets = list(read_workbook(source).values())
    require(len(sheets) == 1, f"{source.name} must have one filled sheet, not {len(sheets)}")
    return sheets[0]
