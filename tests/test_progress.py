"""Progress, in a log and in a terminal."""

import sys

from gofar import _core
from gofar._common import progress
from gofar._common.progress import Display, Status


def test_a_log_gets_few_lines_with_the_time_so_far_and_the_time_left(monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    status, display = Status(_core.Runtime(1), verbose=1), Display()
    status.begin("checking the data")
    status.begin("sampling", 3600, "sweeps")
    for now[0] in range(3601):
        status.show(display)
        status.advance()
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == [
        "[0:00:00] checking the data",
        "[0:00:00] sampling, 0/3600 sweeps",
        "[0:00:01] sampling, 1/3600 sweeps, about 0:59:59 left",
    ]
    assert lines[-1] == "[1:00:00] sampling, 3600/3600 sweeps"
    assert 30 < len(lines) < 100


def test_a_terminal_gets_one_line_that_changes(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert list(progress.tracked("abc", 1, "reading", 3, "traits")) == list("abc")
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "reading, 3/3 traits" in shown.split("\r")[-1]
