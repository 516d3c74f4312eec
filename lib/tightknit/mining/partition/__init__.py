"""Balanced blocks with few edges between them."""

from typing import Annotated

from tightknit.mining.job import DataFrame, Options, job
from tightknit.mining.parameters import Edges, MaxTaskEdges, ScratchDir
from tightknit.options import MAX_TASK_EDGES, Option


@job(
    "partition",
    "Balanced blocks with few edges between them.",
    example="--edges streets.csv --blocks 4 --out blocks",
    weighted=False,
)
def partition(
    edges: Edges,
    *,
    blocks: Annotated[int, Option("How many blocks to make.")] = 100,
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> DataFrame:
    """Split the vertices into blocks of about equal size with few edges between them, as (id, block).

    Blocks are numbered from 0. Weights, direction and repeated rows are ignored. The table is stored under
    `scratch_dir` until the Spark application ends. The split is by METIS (Karypis and Kumar, 1998), and has no bound.

    Example:
        >>> blocks = tk.partition(tk.read_example(spark, "streets"), blocks=4)
        >>> blocks.count(), blocks.select("block").distinct().count()
        (100, 4)
    """
    from tightknit.mining.partition.plan import list_blocks

    return list_blocks(edges, Options(partition, locals()))
