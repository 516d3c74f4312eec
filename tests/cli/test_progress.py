import time

import pytest

from tightknit.cli import progress
from tightknit.runlog import RunLog, logger
from tightknit.solvers import kernel_folders


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A folder with one compiled solver, and a reporter that speaks at every turn."""
    monkeypatch.setattr(kernel_folders, "candidate_folders", lambda _: [tmp_path / "absent", tmp_path])
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    (tmp_path / "old.1.nbc").touch()
    return tmp_path


def lines_until(text, capsys):
    """What is shown, without the times, up to the turn that shows `text`."""
    shown, deadline = "", time.monotonic() + 60
    while text not in shown and time.monotonic() < deadline:
        time.sleep(0.05)
        shown += capsys.readouterr().err
    assert text in shown
    return [line.partition("] ")[2] for line in shown.splitlines()]


def test_compiling_is_told_once_and_only_when_it_happens(kernels, capsys):
    with progress.reporting(quiet=False, verbose=False):
        assert set(lines_until("Starting", capsys)) == {"Starting"}
        (kernels / "new.1.nbc").touch()
        lines_until("Compiling solvers", capsys)
        (kernels / "newer.1.nbc").touch()
        assert set(lines_until("Starting", capsys) + lines_until("Starting", capsys)) == {"Starting"}


def test_the_line_that_is_repeated_is_the_reading_and_then_the_step(kernels, capsys):
    log = RunLog("densest", {})
    with progress.reporting(quiet=False, verbose=False):
        logger.info("Reading may.csv")
        capsys.readouterr()
        assert set(lines_until("Reading", capsys)) == {"Reading may.csv"}
        with log.step("Peeling"):
            log.round("Kept", edges=3)
            capsys.readouterr()
            assert set(lines_until("Peeling", capsys)) == {"Peeling"}
