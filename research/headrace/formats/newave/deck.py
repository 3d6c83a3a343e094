"""Finding a deck's files, and opening them with inewave."""

import re
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_FILE_BYTES, check_limit
from headrace.base.names import name_key
from headrace.data.locations import data_path

# Today's reading of a deck. `read_deck` says how the earlier ones differ.
REVISION = 4
# inewave's class for a file, where it is not the file's key with a capital letter.
_CLASSES = {"c_adic": "Cadic"}
# How many lines of 999 or 9999 close the blocks of a whole file.
_CLOSING_LINES = {"sistema": 4, "patamar": 1, "clast": 1, "ree": 1, "c_adic": 1, "dsvagua": 1}
_CLOSING_LINES |= {"agrint": 2, "curva": 2, "re": 2, "ghmin": 1, "adterm": 1}
# The least width of a whole last record, in the files that end without a closing line.
_LAST_LINE_WIDTH = {"confhd": 53, "conft": 39, "term": 135, "vazpast": 138, "patamar": 91}
# The files whose records may stop early, and so can be cut off and still be readable.
_OPEN_ENDED = ("expt", "clast", "manutt")
# The bytes of a record of HIDR, with its polynomials in single or in double precision.
_RECORD_LENGTHS = (792, 832)
_CLOSING_LINE = re.compile(r"^ ?9999?\s*$", re.MULTILINE)

# Lines that only some versions of DGER have. inewave goes by position, and expects none of them.
_PASSING_SETTINGS = re.compile(r"^(COMP\. ?COR|SEMENTE).*\n", re.MULTILINE | re.IGNORECASE)


class Deck:
    """A deck's folder. A file goes by its key: inewave's name for its line in ARQUIVOS.DAT."""

    def __init__(self, path: str | PathLike[str], revision: int = REVISION) -> None:
        require(isinstance(path, str | PathLike), f"a path must be text, not {path!r}")
        folder = data_path(path)
        require(folder.exists(), f"{folder} does not exist")
        if folder.name.lower() == "caso.dat":
            folder = folder.parent
        require(folder.is_dir(), f"{folder} is not a folder; unpack the deck and give its folder")
        try:
            self.files = sorted(file for file in folder.iterdir() if file.is_file())
        except OSError as error:
            raise InputError(f"cannot read {folder}: {error.strerror}") from None
        self.folder = folder
        self.revision = revision
        self.used: set[Path] = set()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._names = {key: f"{key.upper()}.DAT" for key in ("caso", "hidr", "vazoes")}
        self._opened: dict[str, Any] = {}
        self._names["arquivos"] = (
            self.text("caso").split()[0] if self.find("caso") else "ARQUIVOS.DAT"
        )

    def name(self, key: str) -> str:
        """The name that the deck gives the file."""
        if key in self._names or "." in key:  # a file that ARQUIVOS does not list
            return self._names.get(key, key)
        return (getattr(self.open("arquivos"), key) or f"{key.upper()}.DAT").strip()

    def find(self, key: str) -> Path | None:
        """The file, in whatever letter case it is stored."""
        name = self.name(key)
        matches = [file for file in self.files if file.name.lower() == name.lower()]
        if len(matches) > 1:
            matches = [file for file in matches if file.name == name]
            require(matches, f"{self.folder} has {name} in several letter cases: keep one")
        return matches[0] if matches else None

    def label(self, key: str) -> str:
        return file.name if (file := self.find(key)) else self.name(key)

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.folder / self.label(key)}: {message}")

    def require(self, condition: object, key: str, message: str) -> None:
        if not condition:
            raise self.error(key, message)

    def note(self, key: str, message: str) -> None:
        self.notes.append(f"{self.label(key)}: {message}")

    def warn(self, key: str, message: str) -> None:
        """For what is left out and changes the load or the supply."""
        self.warnings.append(f"{self.label(key)}: {message}")

    def check_coverage(self, key: str, missing: int, plants: int, what: str) -> None:
        """Whole files leave out a few plants. One that leaves out many has lost its end."""
        self.require(missing <= max(plants / 5, 8), key, f"the file seems cut off: {what}")
        if missing:
            self.note(key, f"{what}.")

    def require_files(self, *keys: str) -> None:
        """Name all the files that are missing, at once."""
        missing = [self.name(key) for key in keys if self.find(key) is None]
        require(not missing, f"the deck in {self.folder} lacks {', '.join(missing)}")

    def content(self, key: str) -> bytes:
        self.require_files(key)
        file = self.find(key)
        assert file is not None
        self.used.add(file)
        try:
            check_limit(f"bytes in {file.name}", file.stat().st_size, MAX_FILE_BYTES)
            return file.read_bytes()
        except OSError as error:
            raise self.error(key, error.strerror or "it cannot be read") from None

    def text(self, key: str) -> str:
        """The file's text with plain line ends, after a check that it is whole."""
        text = re.sub(r"\r\n?", "\n", _decode(self.content(key))).rstrip("\x1a")
        self.require(text.strip(), key, "the file is empty")
        end = text.rstrip().rsplit("\n", 1)[-1][-40:].strip()
        self.require(not _is_cut_off(key, text), key, f"the file is cut off; it ends with {end!r}")
        return text.rstrip("\n") + "\n"

    def open(self, key: str) -> Any:
        """inewave's object for the file."""
        import inewave.newave  # slow, and only decks need it

        if key not in self._opened:
            content = self._register() if key == "hidr" else _without_gaps(key, self.text(key))
            reader = getattr(inewave.newave, _CLASSES.get(key, key.capitalize()))
            try:
                self._opened[key] = reader.read(content)
            except Exception as error:  # inewave has no error type of its own
                raise self.error(key, f"the file is cut off or damaged ({error!r})") from error
        return self._opened[key]

    def _register(self) -> bytes:
        """HIDR, filled up to the 320 or 600 records from which inewave tells their length."""
        content = self.content("hidr")
        fits = [
            (len(content) != records * length, records * length)
            for length in _RECORD_LENGTHS
            for records in (320, 600)
            if len(content) % length == 0 and 0 < len(content) <= records * length
        ]
        message = f"the file is cut off or damaged: {len(content):,} bytes are not whole records"
        self.require(fits, "hidr", message)
        return content.ljust(min(fits)[1], b"\0")

    def table(self, key: str, name: str, *needed: str) -> pd.DataFrame:
        """One of a file's tables, with no rows if it is absent. `needed` columns have no blanks."""
        frame = getattr(self.open(key), name)
        if frame is None:
            return pd.DataFrame(columns=list(needed))
        for column in needed:
            if len(blank := np.flatnonzero(frame[column].isna())):
                record = " ".join(map(str, frame.iloc[blank[0]].dropna().iloc[:3]))
                raise self.error(key, f"{column} is unreadable or cut off in the record {record!r}")
        return frame

    @cached_property
    def settings(self) -> Any:
        """DGER.DAT. A switch that is newer than the deck is None."""
        settings = self.open("dger")
        whole = settings.considera_carga_adicional is not None
        self.require(whole, "dger", "the file is cut off or has lost a line")
        return settings


def _is_cut_off(key: str, text: str) -> bool:
    if len(_CLOSING_LINE.findall(text)) < _CLOSING_LINES.get(key, 0):
        return True
    last = text.rstrip().rsplit("\n", 1)[-1]
    if "XXX" in last.upper() or _CLOSING_LINE.match(last):
        return False
    if key in _OPEN_ENDED:
        *earlier, unended = text.split("\n")
        return bool(unended.strip()) and all(len(unended) < len(line) for line in earlier[-3:])
    return len(last) < _LAST_LINE_WIDTH.get(key, 0)


def _without_gaps(key: str, text: str) -> str:
    """Drop the blank lines among records, at which inewave would stop reading in silence."""
    lines = (_PASSING_SETTINGS.sub("", text) if key == "dger" else text).split("\n")[:-1]
    heading = 3 if key in ("exph", "vazpast") else 2  # these lines are skipped, blank or not
    kept, closed = lines[:heading], 0
    for line in lines[heading:]:
        closed += bool(_CLOSING_LINE.match(line))
        # In SISTEMA's second block, a blank line parts the two directions of an exchange.
        parts_directions = key == "sistema" and closed == 1
        is_heading = key in ("sistema", "patamar", "clast") and _CLOSING_LINE.match(kept[-1])
        if line.strip() or parts_directions or is_heading:
            kept.append(line)
    return "\n".join(kept) + "\n"


def _decode(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def read_status(deck: Deck, key: str, plants: pd.DataFrame) -> "pd.Series[str]":
    """Whether each plant exists (EX), grows (EE), is yet to be built (NE) or is ignored (NC)."""
    status = plants["usina_existente"].str.upper()
    odd = plants["nome_usina"][~status.isin(["EX", "EE", "NE", "NC"])]
    deck.require(not len(odd), key, f"not marked EX, EE, NE or NC: {', '.join(odd)}")
    return status


def distinct_names(names: "pd.Series[str]", codes: "pd.Series[int]") -> dict[int, str]:
    """The name of each code. Names are cut short in a deck, so equal ones get their code."""
    keys = names.map(name_key)
    repeated = keys.duplicated(keep=False) | (keys == "")
    return {
        int(code): f"{name} {code}".strip() if again else name
        for name, code, again in zip(names, codes, repeated, strict=True)
    }
