"""Download a data set into the cache. No other part of Headrace fetches anything."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch
from requests import HTTPError, RequestException

from headrace.data.catalogue import DataSet
from headrace.data.locations import cache_folder
from headrace.data.msppy import convert_msppy

GITHUB = "https://raw.githubusercontent.com"
CONVERTERS = {"brazil-4": convert_msppy}


class DownloadError(Exception):
    """A file did not arrive, or is not the one that was pinned."""


def fetch(data: DataSet, mirror: str | None = None) -> Path:
    """Make the set's folder anew. `mirror` is the address of a folder with the published files.

    Each checked download is kept, so another try, or a repair, asks only for what is lacking.
    """
    cache = cache_folder()
    downloads = cache / ".downloads" / data.name
    files = {}
    for pin in data.pins:
        address = mirror or f"{GITHUB}/{data.repository}/{pin.commit}/{pin.folder}"
        for name, checksum in pin.files.items():
            files[name] = _download(f"{address.rstrip('/')}/{name}", checksum, downloads / name)
    folder = cache / data.name
    # The folder gets its name only once it is whole.
    with TemporaryDirectory(dir=cache, prefix=".draft-") as scratch:
        draft = Path(scratch, "new")
        draft.mkdir()
        CONVERTERS.get(data.name, _copy)(files, draft)
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        draft.rename(folder)
    return folder


def _download(address: str, checksum: str, file: Path) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(chunk_size=2**16)
    try:
        pooch.retrieve(address, checksum, file.name, file.parent, downloader=downloader)
    except HTTPError as error:  # its message has the status and the address
        raise DownloadError(str(error)) from None
    except RequestException as error:
        raise DownloadError(
            f"{address} could not be downloaded ({type(error).__name__}). Check the network and "
            "the address, and run the command again"
        ) from None
    except ValueError:  # which is how pooch refuses a file
        raise DownloadError(
            f"{address} is not the pinned file, whose SHA-256 checksum is {checksum}, "
            "so it was not kept"
        ) from None
    return file


def _copy(files: dict[str, Path], folder: Path) -> None:
    for name, file in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, folder / name)
