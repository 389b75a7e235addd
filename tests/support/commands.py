"""Running the command: in this process, which is quick, and as a process of its own."""

import contextlib
import io
import json
import subprocess
import sys
import threading
from typing import NamedTuple
from unittest import mock

from csketch.cli import main

COMMAND = [sys.executable, "-m", "csketch"]
TIMEOUT = 300


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments, stdin=b""):
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin), "utf-8")),
        mock.patch.dict("os.environ"),
    ):
        status = main(list(map(str, arguments)))
    return Outcome(status, out.getvalue(), err.getvalue())


def output(*arguments, stdin=b""):
    """What a command that must succeed prints."""
    status, out, err = run(*arguments, stdin=stdin)
    assert status == 0, err
    return out


def records(*arguments, stdin=b""):
    return list(map(json.loads, output(*arguments, "--format", "json", stdin=stdin).splitlines()))


def estimates(*arguments, stdin=b""):
    return [(row["key"], row["estimate"]) for row in records(*arguments, stdin=stdin)]


def refusal(*arguments, stdin=b""):
    """The one line with which a command refuses a mistake."""
    status, out, err = run(*arguments, stdin=stdin)
    assert status in (1, 2)
    assert out == ""
    (line,) = err.splitlines()
    return line


@contextlib.contextmanager
def started(*arguments, **streams):
    """The command as a process whose three streams are pipes. It never outlives the block."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | streams
    with subprocess.Popen([*COMMAND, *map(str, arguments)], bufsize=0, **pipes) as process:
        watchdog = threading.Timer(TIMEOUT, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()
