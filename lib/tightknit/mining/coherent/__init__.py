"""What stayed the same around some vertices, and what changed.

The method is that of Shang, Shi, Jiang, Liu, Hanratty and Han, "Contrast Subgraph Mining from Coherent Cores" (2018).
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import Annotated

from tightknit.errors import InputError
from tightknit.mining.coherent.words import CoherentWords
from tightknit.mining.job import Column, DataFrame, Options, Result, job
from tightknit.mining.parameters import After, Before, Duplicates, MaxTaskEdges, ScratchDir, Top
from tightknit.options import MAX_TASK_EDGES, Id, Option, id_list, is_table, whole_number


def _check_seeds(name: str, seeds: object) -> list[Id]:
    if is_table(seeds):
        raise InputError("seeds must be a list of ids. Pass a table of (query, id) as queries.")
    return id_list(name, seeds)


def _check_hops(name: str, radius: object) -> int | None:
    """Infinity means no limit, as None does."""
    return None if radius == math.inf else whole_number(name, radius, at_least=0)


_radius = partial(Option, check=_check_hops, metavar="HOPS")

Seeds = Annotated[
    Iterable[Id] | Id,
    Option(
        "The vertices to look around. Without any, the core may lie anywhere.",
        check=_check_seeds,
        items=str,
        repeats=True,
        metavar="ID,ID,…",
    ),
]
Queries = Annotated[
    DataFrame | None, Option("A table of (query, id), to answer many sets of seeds in one run.", table="seeds")
]
Coherence = Annotated[
    Column | str | None, Option("An edge's coherence. By default least(before, after).", metavar="SQL")
]
Contrast = Annotated[Column | str | None, Option("An edge's contrast. By default abs(after - before).", metavar="SQL")]
Penalties = Annotated[
    DataFrame | None, Option("A table of (id, penalty). Other vertices have the penalty 1.", table="penalties")
]


@job(
    "coherent",
    "What stayed the same around some vertices, and what changed.",
    example="--before march.csv --after april.csv --seeds bridge-cycles",
    words=CoherentWords,
)
def coherent(
    before: Before,
    after: After,
    *,
    seeds: Seeds = (),
    queries: Queries = None,
    core_radius: Annotated[int | None, _radius("How far the core may reach from the seeds, or none for no limit.")] = 1,
    radius: Annotated[int | None, _radius("How far a subgraph may reach from the core, or none for no limit.")] = 1,
    log_weights: Annotated[bool, Option("Score a weight w as 1 + ln w.")] = False,
    top: Top = 1,
    coherence: Coherence = None,
    contrast: Contrast = None,
    penalties: Penalties = None,
    duplicates: Duplicates = "sum",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find the core of ties that stayed the same around the seeds, and the group around it that changed most.

    The core holds the seeds, lies within `core_radius` hops of them, and maximises Σ edge coherence / Σ vertex penalty.
    The subgraph holds the core, lies within `radius` hops of it, and maximises Σ edge contrast / Σ vertex penalty,
    which is its `score`. The `top` subgraphs share only the core.

    `coherence` and `contrast` are column expressions over the weights `before` and `after`. `queries` adds the column
    `query` to the result. The problem is from Shang et al., "Contrast Subgraph Mining from Coherent Cores" (2018).

    Example:
        >>> march, april = tk.read_example(spark, "march"), tk.read_example(spark, "april")
        >>> result = tk.coherent(march, april, seeds=["bridge-cycles"])
        >>> result.members.select("id", "in_core", "change").orderBy("id").show()
        +-------------+-------+------+
        |           id|in_core|change|
        +-------------+-------+------+
        | abbey-tailor|  false|3026.0|
        |bridge-cycles|   true|3003.0|
        |  canal-books|   true|3939.0|
        |  canal-tools|   true| 129.0|
        |  elm-florist|  false|3276.0|
        |   park-tools|  false|2863.0|
        |  quarry-cafe|  false|2729.0|
        |  tower-dairy|  false|1721.0|
        +-------------+-------+------+
    """
    from tightknit.mining.coherent.plan import find_coherent

    return find_coherent(before, after, Options(coherent, locals()))
