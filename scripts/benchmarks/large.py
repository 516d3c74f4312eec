"""The contrast command at a billion rows per snapshot, or the most that the disk holds, against a tenth of that."""

import shutil

from benchmarks._process import run_module, side_by_side
from benchmarks.contrast import ROWS, contrast_of, overlap
from benchmarks.harness import Bench

_STEP = 10 * ROWS
_BYTES_PER_ROW = 95  # Of both sizes' snapshots, the shuffles and the stored rounds.


def run(bench: Bench) -> None:
    made = sum(file.stat().st_size for file in bench.folder.glob(f"scale-*{str(_STEP)[2:]}/*/*.parquet"))
    fitting = (shutil.disk_usage(bench.folder).free + made) // (_BYTES_PER_ROW * _STEP)
    rows = _STEP * min(max(fitting, 1), 10)
    pair = bench.scale_pair(rows)
    (small,) = side_by_side(bench.repeats, contrast_of(bench.scale_pair(rows // 10)))
    large = run_module(*contrast_of(pair))
    bench.ratio(f"{rows:,} rows / a tenth", large.seconds, small.seconds, at_most=11)
    bench.figure("overlap with the planted group", overlap(large, pair), at_least=1)
    for name, more, less in (
        ("the driver's Python process", large.driver_megabytes, small.driver_megabytes),
        ("the largest task", large.task_megabytes, small.task_megabytes),
    ):
        bench.figure(f"peak memory of {name}", more / less, f"{more:.0f} MB / {less:.0f} MB", at_most=1.5)
