"""The contrast command at 100 million rows per snapshot, against 10 million. It needs about 10 GB of disk."""

from benchmarks._process import run_module, side_by_side
from benchmarks.contrast import ROWS, contrast_of, overlap
from benchmarks.harness import Bench


def run(bench: Bench) -> None:
    pair = bench.scale_pair(10 * ROWS)
    (small,) = side_by_side(bench.repeats, contrast_of(bench.scale_pair(ROWS)))
    large = run_module(*contrast_of(pair))
    bench.ratio("100 million rows / 10 million", large.seconds, small.seconds, at_most=12)
    bench.figure("overlap with the planted group", overlap(large, pair), at_least=1)
    for name, more, less in (
        ("the driver's Python process", large.driver_megabytes, small.driver_megabytes),
        ("the largest task", large.task_megabytes, small.task_megabytes),
    ):
        bench.figure(f"peak memory of {name}", more / less, f"{more:.0f} MB / {less:.0f} MB", at_most=1.5)
