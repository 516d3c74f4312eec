import logging
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
from py4j.protocol import Py4JError

from caches import cached
from tightknit.graph import frames
from tightknit.graph.workspace import Workspace
from tightknit.runlog import RunLog

pytestmark = pytest.mark.slow

GRAPH = nx.relabel_nodes(
    nx.disjoint_union_all([nx.gnm_random_graph(14, 34, seed=1), nx.lollipop_graph(4, 3), nx.path_graph(2)]),
    "v{}".format,
)


@pytest.fixture(params=["GraphFrames", "joins"])
def work(request, spark, tmp_path, monkeypatch, caplog):
    if request.param == "joins":
        monkeypatch.setattr(frames, "run_graphframes", lambda *_: None)
    before = cached(spark)
    with Workspace(spark, tmp_path, RunLog("test", {})) as work, caplog.at_level(logging.INFO, "tightknit"):
        yield work
    assert cached(spark) == before
    advised = any("--packages io.graphframes:" in record.getMessage() for record in caplog.get_records("call"))
    assert advised == (request.param == "joins")


@pytest.fixture
def edges(spark, work):
    return work.store(spark.createDataFrame(list(GRAPH.edges), "src string, dst string")).table


def test_components_are_those_of_networkx(work, edges):
    groups = {}
    for vertex, label in frames.components(work, edges).collect():
        groups.setdefault(label, []).append(vertex)
    assert sorted(map(sorted, groups.values())) == sorted(map(sorted, nx.connected_components(GRAPH)))


def test_a_cancelled_call_uncaches_its_own_tables_and_no_other(spark, tmp_path):
    spark.range(5).write.parquet(str(tmp_path / "own"))
    own = spark.read.parquet(str(tmp_path / "own")).cache()
    own.count()
    before = cached(spark)
    with Workspace(spark, tmp_path, RunLog("test", {})) as work, ThreadPoolExecutor(1) as pool:
        chain = work.store(spark.range(300).selectExpr("string(id) AS src", "string(id + 1) AS dst")).table
        call = pool.submit(frames.components, work, chain)
        while not call.done():
            if cached(spark)[0] >= before[0] + 2:
                spark.sparkContext.cancelAllJobs()
            time.sleep(0.05)
        assert isinstance(call.exception(), Py4JError)
    assert cached(spark) == before
    own.unpersist(blocking=True)
