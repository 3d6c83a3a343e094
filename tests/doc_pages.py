"""Run the code blocks of a docs page, in order, in a folder of their own.

The words after a block's opening fence say what happens to it:

    ```yaml title="conf/case/a.yaml"    written to that file, whatever the language
    ```python                           run; a page's Python blocks share one namespace
    ```sh  (or bash, shell)             run by bash, with this interpreter's commands on PATH
    ```sh skip                          only shown, like a block in any other language

Where it can, bash hands Headrace's own commands back to this process, which spares their imports.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from command import run_here

PROJECT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Ranks, launchers, pipes, redirections and settings of the environment.
NEEDS_PROCESSES = re.compile(r"ranks=|mpiexec|hydra/launcher|[|<>&]|\$\(|[A-Z]=")
HAND_OVER = "".join(
    rf"""{program}() {{ printf '\0%s' "$PWD" {program} "$@"; echo; read; }}; """
    for program in ("headrace", "headrace-export", "headrace-report", "headrace-upload")
)


class PageRun(NamedTuple):
    output: str
    names: dict


def run_page(page, folder):
    """Run `page`, a path from the project's root; return what it printed and its variables."""
    text = (PROJECT / page).read_text(encoding="utf-8")
    output, names = io.StringIO(), {"__name__": "__main__"}
    with _inside(folder), contextlib.redirect_stdout(output):
        for block in BLOCK.finditer(text):
            language, options, code = block.groups()
            if title := re.search(r'title="([^"]+)"', options):
                Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(title[1]).write_text(code, encoding="utf-8")
            elif "skip" in options.split():
                continue
            elif language == "python":
                # Blank lines make a traceback give the page's own line numbers.
                padding = "\n" * text.count("\n", 0, block.start(3))
                exec(compile(padding + code, PROJECT / page, "exec"), names)
            elif language in ("sh", "bash", "shell"):
                print(_run_shell(code), end="")
    return PageRun(output.getvalue(), names)


def shown_output(page):
    return re.findall(r"```text\n(.*?)```", (PROJECT / page).read_text("utf-8"), re.DOTALL)


@contextlib.contextmanager
def _inside(folder):
    """Work in `folder` and import from it, as a user would; forget its modules afterwards."""
    sys.path.insert(0, str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        sys.path.remove(str(folder))
        for script in Path(folder).glob("*.py"):
            sys.modules.pop(script.stem, None)


def _run_shell(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = code if NEEDS_PROCESSES.search(code) else HAND_OVER + code
    output = ""
    with subprocess.Popen(
        ["bash", "-euo", "pipefail", "-c", script],
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL if script == code else subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as shell:
        for line in shell.stdout:
            if line.startswith("\0"):
                _, folder, program, *arguments = line.removesuffix("\n").split("\0")
                output += run_here(folder, *arguments, program=program).out
                print(file=shell.stdin, flush=True)
            else:
                output += line
    assert shell.returncode == 0, f"{code}\n{output}"
    return output
