import random
from itertools import pairwise

import networkx as nx
import pytest

from spark_load import measuring
from tightknit.graph import cores
from tightknit.graph.workspace import Workspace
from tightknit.runlog import RunLog

pytestmark = pytest.mark.slow


def load_of(spark, tmp_path, graph, limit):
    """Check the core numbers against those of networkx."""
    with Workspace(spark, tmp_path, RunLog("test", {})) as work:
        edges = work.store(spark.createDataFrame(list(graph.edges), ["src", "dst"])).table
        with measuring(spark) as load:
            found = cores.core_numbers(work, edges, limit)
        assert dict(found.collect()) == nx.core_number(graph)
    return load


def shuffled(graph):
    ids = [f"v{number}" for number in range(len(graph))]
    random.Random(1).shuffle(ids)
    return nx.relabel_nodes(graph, dict(zip(graph, ids, strict=True)))


def test_a_short_chain_takes_few_jobs(spark, tmp_path):
    assert load_of(spark, tmp_path, nx.path_graph(31), 10).jobs <= 55


def test_a_long_chain_with_shuffled_ids_takes_few_jobs(spark, tmp_path):
    """A round for each link would take thousands. The ring has the chain's degrees, and must not fall with it."""
    load = load_of(spark, tmp_path, shuffled(nx.disjoint_union(nx.path_graph(2000), nx.cycle_graph(50))), 100)
    assert load.jobs <= 90
    assert load.driver_rows == 0


def test_a_band_that_fits_a_task_takes_few_jobs_beside_a_larger_graph(spark, tmp_path):
    """The band's vertices have neighbours to spare. Chains hang off the clique, and one of them returns to it."""
    graph = nx.disjoint_union(nx.complete_graph(40), nx.power(nx.path_graph(150), 2))
    graph.add_edges_from([*pairwise([0, *range(200, 230)]), *pairwise([1, *range(300, 330), 2])])
    assert load_of(spark, tmp_path, shuffled(graph), 400).jobs <= 70


def test_core_numbers_of_a_random_graph_are_those_of_networkx(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "_CRAWL", 0)
    graph = nx.gnm_random_graph(40, 90, seed=1)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    load_of(spark, tmp_path, graph, 30)
