"""The `tightknit` command: flags in, a summary out."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from tightknit import __version__
from tightknit.cli.commands import demo, example, ingest, report
from tightknit.cli.commands import run as run_pipeline
from tightknit.cli.epilog import example_epilog
from tightknit.cli.jobs import job_commands
from tightknit.cli.status import EXIT_FAILED, EXIT_INPUT, EXIT_INTERRUPTED, EXIT_NOT_READY
from tightknit.errors import InputError, NotReadyError, printable


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=example_epilog("example", "scan --edges payments.csv --out found", on_example_data=False),
)
@click.version_option(__version__, prog_name="tightknit")
def tightknit() -> None:
    """Find the groups that matter in graphs too big for one machine."""


for _command in (*job_commands().values(), *(one.command for one in (ingest, run_pipeline, report, example, demo))):
    tightknit.add_command(_command)


def run(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    try:
        return int(tightknit.main(list(arguments), prog_name="tightknit", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return _fail("interrupted", EXIT_INTERRUPTED)
    except NotReadyError as error:
        return _fail(error, EXIT_NOT_READY)
    except Exception as error:
        from tightknit.platform.faults import is_store_fault, passing_fault, reason

        if fault := passing_fault(error):
            return _fail(fault, EXIT_NOT_READY)
        if isinstance(error, InputError):
            return _fail(error, EXIT_INPUT)
        if is_store_fault(error):
            return _fail(f"{reason(error)}.", EXIT_FAILED)
        raise


def main(*command: str) -> NoReturn:
    """The entry point. A job in jobs/ names its `command`, and the rest comes from the command line."""
    sys.exit(run([*command, *sys.argv[1:]]))


def _fail(error: object, status: int) -> int:
    click.echo("error: " + "\n".join(map(printable, str(error).split("\n"))), err=True)
    return status
