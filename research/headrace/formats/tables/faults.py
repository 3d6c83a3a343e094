"""Collecting what is wrong with a user's files, to report all of it at once."""

from headrace.model.errors import InputError

_SHOWN = 200


class Faults:
    """The faults found so far in `subject`, such as a case's folder."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.messages: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self.messages)

    def add(self, message: str) -> None:
        self.messages[message] = None

    def raise_if_any(self) -> None:
        """Raise one `InputError` that lists every fault."""
        if not (count := len(self)):
            return
        lines = list(self.messages)[:_SHOWN]
        if count > _SHOWN:
            lines.append(f"and {count - _SHOWN:,} more")
        heading = f"{self.subject} has {count:,} fault{'s' * (count > 1)}:"
        raise InputError("\n  ".join([heading, *lines]))
