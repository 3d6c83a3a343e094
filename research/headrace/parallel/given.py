"""The communicator that a public function was given."""

from headrace.base.errors import require_methods
from headrace.parallel.communicator import Communicator, Serial


def given_or_serial(communicator: Communicator | None) -> Communicator:
    if communicator is None:
        return Serial()
    require_methods("communicator", communicator, ["rank", "map"], "the result of world()")
    return communicator
