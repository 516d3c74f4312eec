"""Warnings and progress, on standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from tightknit.errors import printable
from tightknit.runlog import logger

_PATIENCE_SECONDS = 10  # A run that is over by then shows no progress.


class _Reporter(logging.Handler):
    def __init__(self, patience: float) -> None:
        super().__init__()
        self._patience = patience
        self._start = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        seconds = time.monotonic() - self._start
        message = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            click.echo(f"{record.levelname.lower()}: {message}", err=True)
        elif seconds >= self._patience:
            click.echo(f"[{int(seconds) // 60}:{int(seconds) % 60:02d}] {message}", err=True)


@contextmanager
def reporting(*, quiet: bool, verbose: bool) -> Iterator[None]:
    """Show the package's log while a command runs."""
    reporter = _Reporter(0 if verbose else _PATIENCE_SECONDS)
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(reporter)
    try:
        yield
    finally:
        logger.removeHandler(reporter)
        logger.setLevel(level)
