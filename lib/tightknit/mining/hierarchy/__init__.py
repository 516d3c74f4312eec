"""Nested groups, each clearly denser than the one around it.

The problem and the methods opt and basic are those of Zhang, Zhou, Yildirim, Alcorn, He, Davulcu and Tong,
"HiDDen: Hierarchical Dense Subgraph Detection with Application to Financial Fraud Detection" (SDM 2017).
"""

from collections.abc import Iterable, Sequence
from typing import Annotated

from tightknit.errors import InputError
from tightknit.mining.hierarchy.words import HierarchyWords
from tightknit.mining.job import Options, Result, job
from tightknit.mining.parameters import Edges, MaxTaskEdges, ScratchDir
from tightknit.options import MAX_TASK_EDGES, Id, Option, as_list, number

_LARGEST = 1e6  # Beyond it, α is so near 1 that rounding would decide.


def _check_ratios(name: str, ratio: object) -> list[float]:
    if not (listed := as_list(ratio)):
        raise InputError("ratio is an empty list. Give one number above 1, or one for each level from the second on.")
    return [number(name, one, above=1) for one in listed]


Penalty = Annotated[
    float | None,
    Option(
        "The cost of a missing edge. A higher one makes level 1 smaller. By default 0.008, and 0.001 if bipartite.",
        above=0,
        at_most=_LARGEST,
    ),
]
Ratio = Annotated[
    float | Sequence[float] | None,
    Option(
        "How many times denser a level is than the one before. A list starts with level 2, and its last number "
        "repeats. By default 1.5 up to level 5, and then 1.25, or 1.1 if bipartite.",
        check=_check_ratios,
        items=float,
        repeats=True,
        metavar="NUMBERS",
    ),
]
Beta = Annotated[
    float | None,
    Option("How much later levels favour density. By default 2.5, and 1.8 if bipartite.", at_least=0, at_most=_LARGEST),
]
Query = Annotated[
    Iterable[Id | tuple[str, Id]] | Id,
    Option(
        "Vertices that every level must hold. In a bipartite graph, write src:ID or dst:ID.",
        items=str,
        repeats=True,
        metavar="ID,ID,…",
    ),
]
Method = Annotated[
    str,
    Option(
        "opt (projected gradient) and basic (trust region) are the paper's solvers.",
        choices=("greedy", "opt", "basic"),
    ),
]


@job(
    "hierarchy",
    "Nested groups, each denser than the one around it.",
    example="--edges april.csv --out levels",
    words=HierarchyWords,
    weighted=False,
)
def hierarchy(
    edges: Edges,
    *,
    penalty: Penalty = None,
    ratio: Ratio = None,
    beta: Beta = None,
    levels: Annotated[int, Option("The most levels.")] = 10,
    bipartite: Annotated[bool, Option("src and dst are separate id spaces, such as accounts and phones.")] = False,
    query: Query = (),
    method: Method = "greedy",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find nested groups, from a broad community to its densest part. Weights are ignored.

    A level's `score` is its surplus: its edges, less α for each pair of members that could be an edge. Level 1 has
    α = penalty / (1 + penalty). A later level lies inside the one before, and needs the density C, which is `ratio`
    times that level's, or 1. It has α = (penalty + beta·C) / (1 + penalty + beta).

    In a bipartite graph, a `query` vertex names its side, as in `[("src", 7)]` or `["src:7"]`. The problem is from
    Zhang et al., "HiDDen" (2017).

    Example:
        >>> result = tk.hierarchy(tk.read_example(spark, "devices"), bipartite=True, query=["src:elm-florist"])
        >>> result.subgraphs.select("subgraph", "vertices", "edges").show()
        +--------+--------+-----+
        |subgraph|vertices|edges|
        +--------+--------+-----+
        |       1|      25|   41|
        |       2|      11|   27|
        |       3|      10|   24|
        +--------+--------+-----+
    """
    from tightknit.mining.hierarchy.plan import find_hierarchy

    return find_hierarchy(edges, Options(hierarchy, locals()))
