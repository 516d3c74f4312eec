"""The groups that changed most between two snapshots, and the densest groups of one signed graph.

After Yang, Chu, Zhang, Wang, Pei and Chen, "Mining Density Contrast Subgraphs" (ICDE 2018).
"""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

from tightknit.errors import InputError, quoted
from tightknit.mining.contrast.words import ContrastWords, DensestWords
from tightknit.mining.job import DataFrame, Dates, Options, Result, job
from tightknit.mining.parameters import After, Duplicates, Edges, MaxTaskEdges, ScratchDir, Top
from tightknit.options import MAX_TASK_EDGES, Option, number
from tightknit.spelling import argument


def _check_bins(name: str, bins: object) -> list[float]:
    listed = bins if isinstance(bins, Iterable) and not isinstance(bins, str) else []
    thresholds = [number(name, threshold) for threshold in listed]
    if not thresholds or thresholds[-1] <= 0 or 0 in thresholds or any(a >= b for a, b in pairwise(thresholds)):
        raise InputError(
            f"{argument(name)} must be rising thresholds other than 0, the last positive, such as 2,5. "
            f"Got {quoted(bins)}."
        )
    return thresholds


def _backfill(dates: Dates, options: Options, *, compares: bool) -> dict[date, Result]:
    from tightknit.mining.contrast.backfill import run_small_dates

    return run_small_dates(dates, options, compares=compares)


Before = Annotated[Any, Option("The earlier edge table, or several as a baseline.", table="edges", repeats=True)]
Weighting = Annotated[
    str,
    Option(
        "difference counts each tie's change. novelty counts what is new, and no tie as more than 1.",
        choices=("difference", "novelty"),
    ),
]
MinSize = Annotated[int, Option("The fewest members of a group.")]
Bipartite = Annotated[bool, Option("src and dst are different kinds of vertex, so src 7 is not dst 7.")]
Measure = Annotated[
    str, Option("degree finds groups of any size, affinity small cliques.", choices=("degree", "affinity"))
]
Method = Annotated[
    str,
    Option(
        "auto also seeks a proof. The rest are the paper's algorithms: greedy for degree, the others for affinity.",
        choices=("auto", "greedy", "newsea", "seacd", "sea"),
    ),
]
Direction = Annotated[str, Option("Ties that grew, or ties that shrank.", choices=("emerging", "disappearing"))]
Alpha = Annotated[float, Option("A tie's change is after − alpha × before.", at_least=0)]
Cap = Annotated[
    float | None, Option("Count no change as more than this, so that a few heavy ties cannot win.", above=0)
]
Bins = Annotated[
    Sequence[float] | None,
    Option("Count a change as the number of thresholds it reaches.", check=_check_bins, items=float, metavar="T1,T2,…"),
]


@job(
    "contrast",
    "The groups that changed most between two snapshots.",
    example="--before march.csv --after april.csv --top 2 --out groups",
    words=ContrastWords,
    over_dates=partial(_backfill, compares=True),
)
def contrast(
    before: Before,
    after: After,
    *,
    measure: Measure = "degree",
    weighting: Weighting = "difference",
    direction: Direction = "emerging",
    top: Top = 1,
    min_size: MinSize = 2,
    bipartite: Bipartite = False,
    alpha: Alpha = 1.0,
    cap: Cap = None,
    bins: Bins = None,
    method: Method = "auto",
    duplicates: Duplicates = "sum",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find the groups whose ties grew most, or shrank most, between two snapshots.

    A tie's change is D = after − alpha·before, and edges are undirected. By `degree`, a set S scores 2·D(S)/|S|, which
    is what its average member gained inside it, and each group is the best in the graph without the earlier ones. By
    `affinity`, a clique scores the largest xᵀDx over x ≥ 0 with Σx = 1, and the groups are the best local optima.
    Both are from Yang et al., "Mining Density Contrast Subgraphs" (2018).

    Several snapshots `before` count as their mean. With `weighting="novelty"`, D says how new a tie is, from 0 to 1.

    In the `Result`, each member has its `change`, and each edge its weights `before` and `after`.

    Example:
        >>> march, april = tk.read_example(spark, "march"), tk.read_example(spark, "april")
        >>> result = tk.contrast(march, april, top=2)
        >>> result.subgraphs.selectExpr("subgraph", "round(score) AS score", "optimal", "vertices").show()
        +--------+------+-------+--------+
        |subgraph| score|optimal|vertices|
        +--------+------+-------+--------+
        |       1|2918.0|   true|       7|
        |       2|1860.0|   true|       5|
        +--------+------+-------+--------+
    """
    from tightknit.mining.contrast.plan import find_contrast

    return find_contrast(before, after, Options(contrast, locals()))


@job(
    "densest",
    "The densest groups of one graph, with weights of either sign.",
    example="--edges april.csv --out core",
    words=DensestWords,
    over_dates=partial(_backfill, compares=False),
)
def densest(
    edges: Edges,
    *,
    measure: Measure = "degree",
    top: Top = 1,
    min_size: MinSize = 2,
    bipartite: Bipartite = False,
    method: Method = "auto",
    duplicates: Duplicates = "sum",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find the densest groups of a graph whose weights have either sign.

    By `degree` a set S scores 2·w(S)/|S|, and each group is the best in the graph without the earlier ones. By
    `affinity` a clique scores the largest xᵀDx over x ≥ 0 with Σx = 1, and the groups are the best local optima.
    Here w(S) is the weight of the edges inside S, and D the matrix of weights (Yang et al., 2018).

    Example:
        >>> result = tk.densest(tk.read_example(spark, "march"))
        >>> result.subgraphs.selectExpr("round(score) AS score", "optimal", "vertices").show()
        +------+-------+--------+
        | score|optimal|vertices|
        +------+-------+--------+
        |3709.0|   true|      18|
        +------+-------+--------+
    """
    from tightknit.mining.contrast.plan import find_densest

    return find_densest(edges, Options(densest, locals()))


@job(
    "diff",
    "The change of each edge between two snapshots.",
    example="--before march.csv --after april.csv --out changes",
)
def difference(
    before: Before,
    after: After,
    *,
    weighting: Weighting = "difference",
    direction: Direction = "emerging",
    alpha: Alpha = 1.0,
    cap: Cap = None,
    bins: Bins = None,
    duplicates: Duplicates = "sum",
    scratch_dir: ScratchDir = None,
) -> DataFrame:
    """List (src, dst, weight) for each edge that changed between two snapshots, with src < dst.

    The weight is after − alpha·before, or before − alpha·after for `direction="disappearing"`. `bins` turns it into
    the number of those thresholds that it reaches, with its sign, and `cap` then clips it to [−cap, cap]. Several
    snapshots `before` count as their mean. With `weighting="novelty"`, only the edges that are heavier than in each of
    them are listed, with weights up to 1. The table stays in the scratch folder until the Spark application ends.

    Example:
        >>> march, april = tk.read_example(spark, "march"), tk.read_example(spark, "april")
        >>> tk.difference(march, april).orderBy("weight").show(2)
        +----------+------------+------+
        |       src|         dst|weight|
        +----------+------------+------+
        |mill-books|  mill-tools|-916.0|
        |mill-books|mill-florist|-869.0|
        +----------+------------+------+
        only showing top 2 rows
    """
    from tightknit.mining.contrast.plan import list_changes

    return list_changes(before, after, Options(difference, locals()))


@job("bounds", "Each vertex's core number and its bound on affinity.", example="--edges april.csv --out cores")
def bounds(
    edges: Edges,
    *,
    duplicates: Duplicates = "sum",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> DataFrame:
    """List (id, core, ego_weight, affinity_bound) for each vertex with a positive edge.

    Among the positive edges, `core` is the vertex's core number, and `ego_weight` the heaviest edge at it or at a
    neighbour. No clique through it has an affinity above `affinity_bound` = ego_weight·core/(core + 1) (Yang et al.,
    2018, Theorem 6). The table stays in the scratch folder until the Spark application ends.

    Example:
        >>> tk.bounds(tk.read_example(spark, "april")).where("id = 'elm-florist'").show()
        +-----------+----+----------+--------------+
        |         id|core|ego_weight|affinity_bound|
        +-----------+----+----------+--------------+
        |elm-florist|   5|     786.0|         655.0|
        +-----------+----+----------+--------------+
    """
    from tightknit.mining.contrast.plan import list_bounds

    return list_bounds(edges, Options(bounds, locals()))
