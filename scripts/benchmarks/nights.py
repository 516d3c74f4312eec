"""The contrast command on nights without one strong group, or with harder questions, at 10 million rows a side."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.random import Generator

from benchmarks._process import side_by_side
from benchmarks.contrast import ROWS, floor_of
from benchmarks.harness import Bench

_GROWTH = 0.25
_BASELINE = 7
_CHURN = 0.3


def run(bench: Bench) -> None:
    pair = bench.scale_pair(ROWS)
    before, after = pair / "before", pair / "after"
    quiet = _derived(after, bench.folder / "quiet", lambda rows, _: rows, "part-[0-9]*")
    grown = _derived(quiet, bench.folder / "grown", _grow)
    week = [before, *(_derived(before, bench.folder / f"day-{day}", _churn, seed=day) for day in range(1, _BASELINE))]
    nights = {
        "top": ("top=10", [before], after, "--top", 10),
        "quiet": ("a quiet night", [before], quiet),
        "growth": ("25% growth, with no group", [before], grown),
        "cap": ("cap=1", [before], after, "--cap", 1),
        "affinity": ("affinity", [before], after, "--measure", "affinity"),
        "novelty": ("novelty", [before], after, "--weighting", "novelty"),
        "baseline": (f"a baseline of {_BASELINE}", week, after),
    }
    chosen = bench.chosen(**nights)
    floor, *runs = side_by_side(bench.repeats, floor_of(pair), *(_command(*night[1:]) for night in chosen))
    for (name, *_), ours in zip(chosen, runs, strict=True):
        bench.ratio(f"{name} / the floor of two snapshots", ours.seconds, floor.seconds, at_most=3)
        score, bound = ours.groups[0]["score"], ours.groups[0]["upper_bound"]
        most = 1.2 if name == nights["quiet"][0] else None
        bench.figure(f"{name}: first bound / score", bound / score, f"{bound:.4g} / {score:.4g}", at_most=most)


def _command(baseline: list[Path], after: Path, *flags: object) -> tuple[object, ...]:
    earlier = (word for folder in baseline for word in ("--before", folder))
    return "tightknit", "contrast", *earlier, "--after", after, "--json", "--quiet", "--max-task-edges", 200_000, *flags


def _derived(
    source: Path, folder: Path, change: Callable[[pa.Table, Generator], pa.Table], files: str = "*", seed: int = 0
) -> Path:
    folder.mkdir(exist_ok=True)
    for number, file in enumerate(sorted(source.glob(files))):
        if not (folder / file.name).exists():
            pq.write_table(change(pq.read_table(file), np.random.default_rng([seed, number])), folder / file.name)
    return folder


def _new_rows(rows: pa.Table, share: float, rng: Generator) -> pa.Table:
    """Ties between ends that are drawn as often as they occur in `rows`."""
    count = int(share * len(rows))
    return pa.table({name: rows[name].take(rng.integers(len(rows), size=count)) for name in rows.schema.names})


def _grow(rows: pa.Table, rng: Generator) -> pa.Table:
    return pa.concat_tables([rows, _new_rows(rows, _GROWTH, rng)])


def _churn(rows: pa.Table, rng: Generator) -> pa.Table:
    return pa.concat_tables([rows.filter(rng.random(len(rows)) >= _CHURN), _new_rows(rows, _CHURN, rng)])
