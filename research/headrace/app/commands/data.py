"""The `headrace-data` command."""

import argparse
import sys

from headrace.app.exit_status import Failure, exit_status
from headrace.base.errors import require
from headrace.base.waiting import announced
from headrace.data.catalogue import DataSet, data_set, names
from headrace.data.locations import PREFIX, cache_folder, find, folder_of


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Fetch public data sets into your cache, or without a name list them. "
        f"Wherever a path is read, {PREFIX}NAME then stands for one."
    )
    parser.add_argument("wanted", nargs="*", metavar="NAME", help="such as brazil-4")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--mirror", metavar="URL", help="a folder that has the published files")
    choice.add_argument("--where", action="store_true", help="print the folder and fetch nothing")
    sys.exit(exit_status(lambda: _run(**vars(parser.parse_intermixed_args()))))


def _run(wanted: list[str], mirror: str | None, where: bool) -> None:
    require(wanted or not (mirror or where), "name a data set; headrace-data alone lists them")
    require(mirror != "", "--mirror needs an address")
    if not wanted:
        _list()
    for data in [data_set(name.removeprefix(PREFIX)) for name in wanted]:
        if where:
            print(folder_of(data.name))
        else:
            _get(data, mirror)


def _list() -> None:
    for data in map(data_set, names()):
        state = "here" if find(data.name) else "to fetch" if data.pins else "by hand"
        print(f"{data.name:<21}{state:<10}{data.content}")
    print("headrace-data NAME fetches one, or says how to get it by hand.")


def _get(data: DataSet, mirror: str | None) -> None:
    from headrace.data.fetch import DownloadError, fetch  # the list need not wait for pandas

    is_own = find(data.name) not in (None, cache_folder() / data.name)
    if data.pins and not is_own:
        try:
            with announced(f"Fetching {data.name}"):
                fetch(data, mirror)
        except DownloadError as error:
            raise Failure(str(error)) from None
    print(f"{PREFIX}{data.name} is in {folder_of(data.name)}")
    print(f"Content: {data.content}\nSource: {data.source}")
    if is_own:
        print("This is your own copy, so nothing was fetched or checked.")
    elif data.pins:
        print(f"Commit: {', '.join(pin.commit for pin in data.pins)}")
    print(f"Licence: {data.licence}")
