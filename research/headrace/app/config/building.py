"""Turn one node of the config into an object, with errors that name the key."""

import inspect
import sys
from functools import partial
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from hydra.utils import instantiate

from headrace.app.config.job import Config
from headrace.base.errors import InputError, naming, require


def use_working_folder() -> None:
    """Let a `_target_` name a module in the folder that the command was started from."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def build(key: str, node: Config, *methods: str) -> Any:
    """Call the node's `_target_` with its other keys; the result must have `methods`."""
    with naming(key):
        require("_target_" in node, "its YAML file has no _target_")
        try:
            # The node is resolved already, so a "${" in it is text, such as a folder's name.
            text, rest = split(node, *(name for name in node if "${" in str(node[name])))
            call = partial(instantiate(rest, _partial_=True, _convert_="all"), **text)
            inspect.signature(call).bind()
        except (HydraException, TypeError, ValueError) as error:
            cause = error.__cause__ or error
            raise InputError(f"cannot use {node['_target_']}: {cause}") from None
        built = call()
        for method in methods:
            require(hasattr(built, method), f"{node['_target_']} lacks {method!r}")
        return built


def split(node: Config, *keys: str) -> tuple[Config, Config]:
    """The `keys` that every option of a group has, and the option's own."""
    return {key: node[key] for key in keys}, {k: v for k, v in node.items() if k not in keys}
