"""Connected components and core numbers, by GraphFrames."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import DataFrame

from tightknit.errors import InputError
from tightknit.graph.edges import ends
from tightknit.graph.workspace import Workspace


def components(work: Workspace, edges: DataFrame) -> DataFrame:
    """(id, component) for each end of `edges`. Labels are numbers that may differ from run to run."""
    with _graph_frame(work, edges, "connected components") as graph:
        # A threshold of −1 leaves skew to adaptive execution, which GraphFrames would otherwise switch off.
        return _stored(work, graph.connectedComponents(broadcastThreshold=-1)).select("id", "component")


def core_numbers(work: Workspace, edges: DataFrame) -> DataFrame:
    """(id, core) for each end of `edges`, which lists every edge once and has no loops."""
    with _graph_frame(work, edges, "core numbers") as graph:
        return _stored(work, graph.k_core()).selectExpr("id", "int(kcore) AS core")


def _stored(work: Workspace, cached: DataFrame) -> DataFrame:
    try:
        return work.store(cached).table
    finally:
        cached.unpersist(blocking=True)


@contextmanager
def _graph_frame(work: Workspace, edges: DataFrame, purpose: str) -> Iterator[Any]:
    """A GraphFrame whose checkpoints go to the call's own folder."""
    from graphframes import GraphFrame

    vertices = ends(edges).distinct()
    try:
        graph = GraphFrame(vertices, edges.select("src", "dst"))
    except Py4JJavaError as error:
        if "ClassNotFoundException" not in error.java_exception.getClass().getName():
            raise
        raise InputError(
            f"This graph does not fit one task, so it needs {purpose} from GraphFrames, whose jar this Spark session "
            "lacks. Raise max_task_edges, or start Spark (with spark-submit or pyspark) with:\n"
            f"  --packages io.graphframes:graphframes-spark4_2.13:{version('graphframes-py')}"
        ) from None

    context: Any = work.spark.sparkContext
    scala_context = context._jsc.sc()
    checkpoint_dir = scala_context.getCheckpointDir()
    context.setCheckpointDir(str(work.folder / "checkpoints"))
    try:
        with work.log.step(f"Finding {purpose}"):
            yield graph
    finally:
        # `setCheckpointDir` can neither unset the folder nor set it back, as it adds a level each time.
        getattr(scala_context, "checkpointDir_$eq")(checkpoint_dir)
