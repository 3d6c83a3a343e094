"""`headrace-data` against a server on loopback, which also stands in for the publishers."""

import hashlib
import os
import re
import signal
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

import headrace as hr
from command import run_here
from headrace.data.catalogue import Pin, data_set, names
from headrace.data.locations import own_folder

SAMPLE = {"a.csv": b"first", "inner/b.csv": b"second"}


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """It serves `files`. In place of a file's bytes, a function may answer."""
    state = SimpleNamespace(files={}, asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path[1:])
            content = state.files.get(self.path[1:])
            if content is None:
                self.send_error(404)
            elif callable(content):
                content(self)
            else:
                self.answer(content, len(content))

        def answer(self, content, length):
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        state.address = f"http://127.0.0.1:{http.server_port}"
        monkeypatch.setattr("headrace.data.fetch.GITHUB", state.address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield state
        http.shutdown()


@pytest.fixture
def command(tmp_path):
    return lambda *words, status=0: run_here(
        tmp_path, *words, status=status, program="headrace-data"
    )


@pytest.fixture
def sample(server, cache, monkeypatch):
    """Two made-up files in the place of jade. Returns the name of the second on the server."""
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in SAMPLE.items()}
    data = replace(data_set("jade"), repository="a/b", pins=(Pin("c0ffee", "in", checksums),))
    monkeypatch.setattr("headrace.app.commands.data.data_set", lambda _: data)
    server.files = {f"a/b/c0ffee/in/{name}": content for name, content in SAMPLE.items()}
    return "a/b/c0ffee/in/inner/b.csv"


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def test_the_converted_brazil_4_is_the_one_behind_the_figures(
    public_data, server, command, request
):
    ours = contents(public_data / "brazil-4")
    if not own_folder() or not (own_folder() / "sources/msppy").is_dir():
        pytest.skip("HEADRACE_DATA does not hold msppy's own files, in sources/msppy")
    server.files = contents(own_folder() / "sources")
    cache = request.getfixturevalue("cache")
    said = command("brazil-4", "--mirror", f"{server.address}/msppy/").out
    assert contents(cache / "brazil-4") == ours
    assert all(text in said for text in ("lingquant/msppy", "bdb10ef7", "BSD-3-Clause", str(cache)))
    assert len(hr.read_case("data:brazil-4", 2).thermals.names) == 95


@pytest.mark.parametrize("name", ["jade", "newave-2018-01", "newave-2023-10"])
def test_the_other_sets_arrive_as_published(name, public_data, server, command, request):
    server.files = ours = contents(public_data / name)
    cache = request.getfixturevalue("cache")
    command(name, "--mirror", server.address)
    ours.pop("caso.dat", None)
    assert contents(cache / name) == ours
    if name == "newave-2023-10":
        assert hr.read_deck(f"data:{name}", 1).reservoirs.names


def test_each_set_is_pinned_whole_or_says_how_to_get_it():
    for data in map(data_set, names()):
        assert bool(data.pins) != bool(data.by_hand)
        for pin in data.pins:
            assert re.fullmatch("[0-9a-f]{40}", pin.commit)
            assert all(re.fullmatch("[0-9a-f]{64}", checksum) for checksum in pin.files.values())


def test_a_second_call_repairs_the_set_without_the_network(sample, server, cache, command):
    command("jade")
    (cache / "jade/a.csv").write_text("edited")
    server.asked.clear()
    assert "MPL-2.0" in command("data:jade").out
    assert contents(cache / "jade") == SAMPLE and not server.asked


def stop_the_command(handler):
    handler.answer(b"sec", 6)
    os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        (b"other", 1, "b.csv is not the pinned file"),
        (None, 1, "404 Client Error"),
        (lambda handler: handler.answer(b"sec", 6), 1, "b.csv could not be downloaded"),
        (stop_the_command, 130, ""),
    ],
)
def test_a_broken_download_leaves_no_set(answer, status, words, sample, server, cache, command):
    server.files[sample] = answer
    assert words in command("jade", status=status).err
    assert contents(cache) == {".downloads/jade/a.csv": b"first"}
    command("--where", "jade", status=2)

    server.files[sample] = b"second"
    server.asked.clear()
    command("jade")
    assert contents(cache / "jade") == SAMPLE and server.asked == [sample]


def test_a_conversion_that_breaks_off_keeps_the_earlier_set(sample, cache, command, monkeypatch):
    def on_a_full_disk(files, folder):
        (folder / "a.csv").write_text("fi")
        raise OSError("No space left on device")

    command("jade")
    before = contents(cache)
    monkeypatch.setattr("headrace.data.fetch.CONVERTERS", {"jade": on_a_full_disk})
    assert "No space" in command("jade", status=2).err
    assert contents(cache) == before


def test_no_network(cache, command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert "Check the network" in command("brazil-4", "--mirror", address, status=1).err
    assert not contents(cache)


def test_what_needs_no_download_makes_none(server, cache, command, tmp_path, monkeypatch):
    assert "did you mean 'brazil-4'" in command("jade", "brasil4", status=2).err
    assert "headrace-data jade" in command("--where", "jade", status=2).err
    by_hand = command("newave-2021-01", status=2).err
    assert "rjmalves/encadeador-pem" in by_hand and str(cache / "newave-2021-01") in by_hand

    (tmp_path / "mine/jade").mkdir(parents=True)
    monkeypatch.setenv("HEADRACE_DATA", "mine")
    assert "nothing was fetched" in command("jade").out
    assert command("--where", "jade").out == f"{tmp_path / 'mine/jade'}\n"
    states = dict(re.findall(r"^(\S+) +(here|to fetch|by hand)", command().out, re.MULTILINE))
    assert list(states) == names()
    assert (states["jade"], states["brazil-4"], states["sof"]) == ("here", "to fetch", "by hand")
    assert not server.asked and not cache.exists()
