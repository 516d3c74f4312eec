"""Warnings and progress, on standard error."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from tightknit.errors import printable
from tightknit.platform.session import task_progress
from tightknit.runlog import logger
from tightknit.solvers.kernel_folders import kept_kernels

_PATIENCE_SECONDS = 10  # A shorter run shows no progress. A longer one shows some at least about this often.
_COMPILING = "Compiling solvers on their first use, which can take a minute. Later runs skip this."


class _Reporter(logging.Handler):
    def __init__(self, patience: float) -> None:
        super().__init__()
        self._patience = patience
        self._start = self._last_shown = time.monotonic()
        self._step = "Starting"
        self._is_in_step = False

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            click.echo(f"{record.levelname.lower()}: {message}", err=True)
            return
        is_step = getattr(record, "is_step", False)
        if is_step or not self._is_in_step:  # Files are read before a job's first step.
            self._step, self._is_in_step = message, is_step
        if time.monotonic() - self._start >= self._patience:
            self._show(message)

    def keep_showing(self, finished: threading.Event) -> None:
        """Repeat a long step with Spark's count of tasks, less often as the run goes on. Say once if it compiles."""
        kernels, has_told = kept_kernels(), False
        while not finished.wait(1):
            now = time.monotonic()
            # Workers compile, and their log does not come here. Their new files give them away.
            if not has_told and now - self._start >= self._patience and kept_kernels() - kernels:
                self._show(_COMPILING)
                has_told = True
            if now - self._last_shown >= max(_PATIENCE_SECONDS, (now - self._start) / 10):
                tasks = task_progress()
                self._show(f"{self._step}: {tasks[0]:,} of {tasks[1]:,} tasks" if tasks else self._step)

    def _show(self, message: str) -> None:
        self._last_shown = time.monotonic()
        minutes, seconds = divmod(int(self._last_shown - self._start), 60)
        click.echo(f"[{minutes}:{seconds:02d}] {message}", err=True)


@contextmanager
def reporting(*, quiet: bool, verbose: bool) -> Iterator[None]:
    """Show the package's log while a command runs."""
    reporter, finished = _Reporter(0 if verbose else _PATIENCE_SECONDS), threading.Event()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(reporter)
    if not quiet:
        threading.Thread(target=reporter.keep_showing, args=[finished], daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        logger.removeHandler(reporter)
        logger.setLevel(level)
