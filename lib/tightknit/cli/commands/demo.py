"""`tightknit demo`."""

import random
import tempfile
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path

import click

from tightknit.cli.epilog import example_epilog
from tightknit.cli.jobs import job_commands

_TEAMS = ("billing", "search", "catalog", "identity", "shipping", "media")
_ROLES = ("api", "web", "worker", "cache", "queue", "store", "cron", "proxy")

# The services that two new features wire together, and the most calls a day between two of them.
_FEATURES = {
    (
        "billing-api",
        "billing-queue",
        "catalog-api",
        "catalog-cache",
        "identity-api",
        "shipping-api",
        "shipping-worker",
        "billing-store",
    ): 14,
    ("media-store", "media-worker", "search-api", "search-worker", "search-queue"): 12,
}


@click.command("demo", epilog=example_epilog("demo", on_example_data=False))
@click.option("--out", metavar="DIR", default="tightknit-demo", show_default=True, help="Where to write the result.")
def command(out: str) -> None:
    """Mine a small generated example."""
    click.echo("Calls among the 48 services of a made-up shop, in March and in April. Which grew closer?\n")
    with tempfile.TemporaryDirectory() as folder:
        march, april = Path(folder, "march.csv"), Path(folder, "april.csv")
        march.write_text("\n".join(_calls(seed=3, features=False)))
        april.write_text("\n".join(_calls(seed=4, features=True)))
        snapshots = ["--before", f"file:{march.as_posix()}", "--after", f"file:{april.as_posix()}"]
        job_commands()["contrast"].main([*snapshots, "--top", "2", "--out", out, "--quiet"], standalone_mode=False)


def _calls(*, seed: int, features: bool) -> Iterator[str]:
    """The lines of one month's CSV. The same pairs talk in each month, a little more or less."""
    wiring, noise = random.Random(0), random.Random(seed)
    yield "source,target,weight"
    for (team, role), (other_team, other_role) in combinations(product(_TEAMS, _ROLES), 2):
        if wiring.random() < (0.6 if team == other_team else 0.06):
            yield f"{team}-{role},{other_team}-{other_role},{wiring.randint(3, 9) + noise.randint(-1, 1)}"
    for services, most in _FEATURES.items() if features else ():
        for first, second in combinations(services, 2):
            if noise.random() < 0.85:
                yield f"{first},{second},{noise.randint(most // 3, most)}"
