"""When the machine gets in the way, the command says so in one line."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from users_files import HEADINGS, MILK, as_csv, refusal

TABLE = as_csv(HEADINGS, MILK)
posix = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's limits and signals")


def start(folder, setup, *options, **streams):
    """Run the command in a process of its own, after the statements in `setup`."""
    (folder / "items.csv").write_text(as_csv(HEADINGS, *[MILK] * 300), encoding="utf-8")
    program = f"import os, resource, sys\nsys.argv[0] = 'invlib'\n{setup}\n"
    program += "from invlib.__main__ import main\nsys.exit(main())"
    command = [sys.executable, "-B", "-c", program, "plan", folder / "items.csv", *options]
    done = subprocess.run(command, stderr=subprocess.PIPE, encoding="utf-8", **streams)
    return done.returncode, done.stderr


@posix
def test_a_workbook_that_does_not_fit_on_the_disk(tmp_path):
    (old := tmp_path / "plan.xlsx").write_bytes(b"old")
    result = start(tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))", "-o", old)
    assert result == (1, f"invlib: {old}: File too large\n")
    assert old.read_bytes() == b"old" and len(os.listdir(tmp_path)) == 2


@posix
def test_a_closed_pipe_under_a_memory_cap(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    cap = "os.environ['OPENBLAS_NUM_THREADS'] = '1'\n"
    cap += "resource.setrlimit(resource.RLIMIT_AS, (500_000_000,) * 2)"
    assert start(tmp_path, cap, stdout=writer) == (1, "invlib: standard output: Broken pipe\n")
    os.close(writer)


def test_no_standard_output(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert refusal(run(TABLE)) == "invlib: standard output: is closed\n"


def test_a_name_that_the_terminal_cannot_show(run, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    terminal.isatty = lambda: True
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        status, _, messages = run(TABLE.replace("milk", "crème"))
    assert (status, messages.count("\n")) == (0, 1) and rb"cr\xe8me" in terminal.buffer.getvalue()


def test_a_read_only_file_is_kept(run):
    (old := Path("plan.csv")).write_bytes(b"old")
    old.chmod(0o444)
    assert "plan.csv: is read-only" in refusal(run(TABLE, "-o", "plan.csv"))
    assert old.read_bytes() == b"old"


def test_a_dash_is_standard_output(run):
    assert run(TABLE, "-o", "-") == run(TABLE) and os.listdir() == ["items"]
