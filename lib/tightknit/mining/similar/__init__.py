"""Every trade-off between dense and alike.

The problem and its baselines are those of Rozenshtein, Preti, Gionis and Velegrakis, "Mining Dense Subgraphs with
Similar Edges" (2020).
"""

from functools import partial
from typing import Annotated, Any

from tightknit.errors import InputError
from tightknit.mining.job import DataFrame, Options, Result, job
from tightknit.mining.parameters import MaxTaskEdges, ScratchDir
from tightknit.mining.similar.words import SimilarWords
from tightknit.options import MAX_TASK_EDGES, Option, is_table

_multiplier = partial(Option, at_least=0, at_most=1e100)  # So that every figure of the result fits a double.

Similarity = Annotated[
    str,
    Option(
        "Compare edges by their sets of label, or by their presence over snapshot.",
        choices=("jaccard", "correlation"),
    ),
]
Edges = Annotated[Any, Option("The edge table: src, dst, and label or snapshot.", table="edges")]
Pairs = Annotated[
    DataFrame | None, Option("A table of (src1, dst1, src2, dst2, similarity), in place of either.", table="pairs")
]
Method = Annotated[
    str,
    Option(
        "auto, classes and cut prove their points. blden and blsim are the paper's baselines, which give one set.",
        choices=("auto", "classes", "cut", "blden", "blsim"),
    ),
]
TimeLimit = Annotated[
    float | None,
    Option("Stop the search after so many seconds, and list the points found so far.", above=0, metavar="SECONDS"),
]


@job(
    "similar",
    "Groups that are both densely tied and tied in the same way.",
    example="--edges april.csv --out frontier",
    words=SimilarWords,
    weighted=False,
)
def similar(
    edges: Edges,
    *,
    similarity: Similarity = "jaccard",
    pairs: Pairs = None,
    lam: Annotated[float | None, _multiplier("Find only the set with the largest similarity - lam / density.")] = None,
    mu: Annotated[float | None, _multiplier("Find only the set with the largest similarity + mu * density.")] = None,
    method: Method = "auto",
    gamma: Annotated[float | None, _multiplier("The weight of a baseline's second aim. By default 1.")] = None,
    time_limit: TimeLimit = None,
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """List the edge sets that best trade similarity for density, from the most similar to the densest. Self-loops
    count, and weights and direction do not.

    The density D of an edge set is its edges per vertex, and its similarity S is the sum over its pairs of edges, per
    edge. The frontier has each (S, D) that is the only best for S − λ/D over some range of λ.

    Two edges are as similar as the "jaccard" index of their sets of `label`, or the "correlation" of their presence
    over `snapshot`, or as `pairs` says. The problem is from Rozenshtein et al., "Mining Dense Subgraphs with Similar
    Edges" (2020).

    Example:
        >>> result = tk.similar(tk.read_example(spark, "april"))
        >>> ends = result.subgraphs.selectExpr("round(max(similarity), 1) AS most_alike", "max(density) AS densest")
        >>> ends.show()
        +----------+-------+
        |most_alike|densest|
        +----------+-------+
        |       8.8|    3.6|
        +----------+-------+
    """
    from tightknit.mining.similar.plan import find_similar

    if is_table(similarity):
        raise InputError("similarity must be jaccard or correlation. Pass a table of your own as pairs.")
    return find_similar(edges, Options(similar, locals()))
