"""Connected regions where a value is unusually high or low.

The methods are GB-GHTP (Jie, Wang, Chen, Li and Wu, 2020) with its sizes estimated, and a refinement.
`solver` has them as steps over shards, which run in one task or across the executors.
"""

from typing import Annotated, Any

from tightknit.mining.anomaly.words import AnomalyWords
from tightknit.mining.job import DataFrame, Options, Result, job
from tightknit.mining.parameters import Edges, MaxTaskEdges, ScratchDir, Top
from tightknit.options import MAX_KEYS, MAX_TASK_EDGES, Option

_COUPLING = 0.001
_PERMUTATIONS = 99

Values = Annotated[DataFrame, Option("A table of (id, value).", table="values")]
Expected = Annotated[
    str | None,
    Option("The column of values that has each vertex's usual level.", usual_of="values", metavar="COLUMN"),
]
Tail = Annotated[str, Option("Look for unusually high or low values.", choices=("high", "low"))]
Method = Annotated[str, Option("ghtp is GB-GHTP, in place of the refinement.", choices=("refined", "ghtp"))]
Size = Annotated[
    int | None, Option("With the method ghtp, the most vertices from a block. By default an estimate.", at_least=2)
]
Coupling = Annotated[float, Option("The paper's λ: how hard GB-GHTP couples its blocks.", at_least=0)]
Solver = Annotated[str, Option("GB-GHTP's inner solver.", choices=("serial", "parallel"))]
# With fewer than 19 shuffles, nothing could be significant at 0.05.
Permutations = Annotated[int, Option("Shuffles of the values, for the p-value.", at_least=19, at_most=10**9)]

Blocks = Annotated[
    int | DataFrame | None,
    Option(
        "GB-GHTP's blocks: a number, or a table of (id, block). By default as many as the graph's size needs.",
        at_most=MAX_KEYS,
        table="blocks",
        metavar="N|PATH",
    ),
]
MinDensity = Annotated[
    float,
    Option("The least share of a region's pairs that have a conceptual edge, from 0 to 1.", at_least=0, at_most=1),
]


@job(
    "anomaly evolving",
    "A region that moves through snapshots.",
    example="--edges streets.csv --values weeks.csv --expected usual",
    words=AnomalyWords,
    weighted=False,
)
def evolving_anomaly(
    edges: Annotated[Any, Option("One graph for all snapshots, or a table with a snapshot column.", table="edges")],
    values: Annotated[DataFrame, Option("A table of (snapshot, id, value).", table="values", timed=True)],
    *,
    expected: Expected = None,
    tail: Tail = "high",
    top: Top = 1,
    method: Method = "refined",
    size: Size = None,
    coupling: Coupling = _COUPLING,
    solver: Solver = "serial",
    permutations: Permutations = _PERMUTATIONS,
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Follow a region of unusual values through time: connected in each snapshot, and overlapping in the next.

    A region's `score` is Σz / √n over its n standardised values, and its `p_value` comes from shuffling the values over
    all vertices and snapshots. A vertex has a row of `members` for each `snapshot` in which it is one. The problem is
    from Jie et al. (2020).

    Example:
        >>> streets, weeks = tk.read_example(spark, "streets"), tk.read_example(spark, "weeks")
        >>> result = tk.evolving_anomaly(streets, weeks, expected="usual")
        >>> result.members.groupBy("snapshot").count().orderBy("snapshot").show()
        +--------+-----+
        |snapshot|count|
        +--------+-----+
        |       1|   12|
        |       2|   12|
        |       3|   12|
        |       4|   12|
        +--------+-----+
    """
    from tightknit.mining.anomaly.plan import find_evolving

    return find_evolving(edges, values, Options(evolving_anomaly, locals()))


@job(
    "anomaly blocks",
    "A region in one graph, however large.",
    example="--edges streets.csv --values disputes.csv --expected usual",
    words=AnomalyWords,
    weighted=False,
)
def block_anomaly(
    edges: Edges,
    values: Values,
    *,
    blocks: Blocks = None,
    expected: Expected = None,
    tail: Tail = "high",
    top: Top = 1,
    method: Method = "refined",
    size: Size = None,
    coupling: Coupling = _COUPLING,
    solver: Solver = "serial",
    permutations: Permutations = _PERMUTATIONS,
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find connected regions of unusual values in one graph.

    A region's `score` is Σz / √n over its n standardised values, and its `p_value` comes from shuffling the values.
    Where some vertices always have more than others, name the column of their usual levels in `expected`. The problem,
    and the method GB-GHTP, which searches the graph in blocks, are from Jie et al. (2020).

    Example:
        >>> streets, disputes = tk.read_example(spark, "streets"), tk.read_example(spark, "disputes")
        >>> result = tk.block_anomaly(streets, disputes, expected="usual")
        >>> result.subgraphs.select("vertices", "p_value").show()
        +--------+-------+
        |vertices|p_value|
        +--------+-------+
        |      12|   0.01|
        +--------+-------+
    """
    from tightknit.mining.anomaly.plan import find_in_blocks

    return find_in_blocks(edges, values, Options(block_anomaly, locals()))


@job(
    "anomaly dual",
    "A region that is connected in one graph and dense in another.",
    example="--edges streets.csv --conceptual april.csv --values disputes.csv --min-density 0.1",
    words=AnomalyWords,
    weighted=False,
)
def dual_anomaly(
    physical: Annotated[Any, Option("The graph in which the region is connected.", table="edges", flag="edges")],
    conceptual: Annotated[Any, Option("The graph in which the region is dense.", table="edges")],
    values: Values,
    *,
    min_density: MinDensity,
    expected: Expected = None,
    tail: Tail = "high",
    top: Top = 1,
    method: Method = "refined",
    size: Size = None,
    coupling: Coupling = _COUPLING,
    solver: Solver = "serial",
    permutations: Permutations = _PERMUTATIONS,
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find a region of unusual values that is connected in the physical graph and dense in the conceptual one.

    A region's `score` is Σz / √n over its n standardised values, and its `p_value` comes from shuffling the values. Its
    `density` is the share of its pairs that have a conceptual edge. The problem is from Jie et al. (2020).

    Example:
        >>> streets, april, disputes = (tk.read_example(spark, name) for name in ("streets", "april", "disputes"))
        >>> result = tk.dual_anomaly(streets, april, disputes, expected="usual", min_density=0.1)
        >>> result.subgraphs.selectExpr("vertices", "round(density, 2) AS density", "p_value").show()
        +--------+-------+-------+
        |vertices|density|p_value|
        +--------+-------+-------+
        |       9|   0.11|   0.01|
        +--------+-------+-------+
    """
    from tightknit.mining.anomaly.plan import find_dual

    return find_dual(physical, conceptual, values, Options(dual_anomaly, locals()))
