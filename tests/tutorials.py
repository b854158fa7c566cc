"""Following a tutorial as a reader does: saving its files, and typing its commands."""

import os
import re
import subprocess
import sys
from pathlib import Path

_BLOCK = re.compile(r"(?ms)^```(python|toml|console)\n(.*?)^```$")
_TIME = re.compile(r"[\d.]+ ?(µs|ms|s)\b")
_PROGRESS = re.compile(r"(?m)^.*% done after.*\n")


def followed(page, folder):
    """The page with the output that its commands give now. A first line of ... stands for more."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    status = 0

    def typed(command, shown):
        nonlocal status
        done = subprocess.run(
            command.replace("$?", str(status)),
            shell=True,
            cwd=folder,
            env={key: value for key, value in environment.items() if not key.startswith("PYTEST")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        status = done.returncode
        output = _PROGRESS.sub("", done.stdout).replace(f"{folder}/", "")
        lines = [line.rstrip() for line in output.rstrip().splitlines()]
        if shown.startswith("...\n"):
            assert status == 0, output
            lines = ["...", *lines[len(lines) + 1 - shown.count("\n") :]]
        return "".join(f"{line}\n" for line in [f"$ {command}", *lines])

    def step(block):
        kind, text = block.groups()
        if kind != "console":
            (folder / text.partition("\n")[0].removeprefix("# ")).write_text(text, "utf-8")
            return block[0]
        steps = re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text)
        return f"```console\n{''.join(typed(*each) for each in steps)}```"

    return _BLOCK.sub(step, page)


def words(page):
    """Without what differs between machines: times, and the widths of the tables that hold them."""
    return _TIME.sub("", re.sub("─+", "", page)).split()
