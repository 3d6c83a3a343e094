"""The wheel holds all that the commands need, outside the checkout."""

import shutil
import subprocess
import sys
import tomllib
import zipfile

from doc_pages import PROJECT

SOURCES = {"research": "", "conf": "headrace/conf/", "experiments": "headrace/experiments/"}


def test_the_wheel_has_every_source_file(tmp_path):
    source, expected = tmp_path / "source", set()
    for folder, place in SOURCES.items():
        shutil.copytree(
            PROJECT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        expected |= {place + path.relative_to(source / folder).as_posix() for path in files}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(PROJECT / name, source)
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--wheel-dir", tmp_path, source], check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name
    } == expected


def test_pyproject_lists_every_package():
    listed = tomllib.loads((PROJECT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        (place + path.relative_to(PROJECT / folder).as_posix()).rpartition("/")[0].replace("/", ".")
        for folder, place in SOURCES.items()
        for path in (PROJECT / folder).rglob("__init__.py")
    }
    assert found == set(listed["packages"])
