"""Keep LBE's finished trees in the run folder, and take them up again."""

from pathlib import Path

from headrace.assessment.lbe import TreeBound
from headrace.base.errors import InputError, require
from headrace.base.files import read_record, write_record
from headrace.tracking.run_folder import TREES, TREES_FORMAT


class FinishedTrees:
    """The folder's checkpoint vouches for their problem, which `label` only names."""

    def __init__(self, folder: Path, label: str) -> None:
        self._folder, self.label = folder, label
        self.trees: dict[str, TreeBound] = {}

    def read(self, folder: Path) -> dict[str, TreeBound]:
        if not (path := folder / TREES).exists():
            return {}
        record = read_record(path, TREES_FORMAT)
        require(record.get("fingerprint") == self.label, f"{path} belongs to another problem")
        try:
            return {key: TreeBound(**tree) for key, tree in dict(record["trees"]).items()}
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error})") from None

    def save(self) -> None:
        trees = {key: tree._asdict() for key, tree in self.trees.items()}
        write_record(
            self._folder / TREES, TREES_FORMAT, {"fingerprint": self.label, "trees": trees}
        )
