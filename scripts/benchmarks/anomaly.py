"""Anomalous regions: how well planted ones are found, how the partition compares with METIS, and how time grows."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

import tightknit as tk
from benchmarks.harness import SHARED, Bench, timed
from tightknit.options import MAX_TASK_EDGES

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

TESTS = Path(__file__).resolve().parents[2] / "tests"
SEEDS = range(10)


def run(bench: Bench) -> None:
    quality(bench)
    with bench.session() as spark:
        in_shards(bench, spark)
        scaling(bench, spark)


def quality(bench: Bench) -> None:
    """The solver alone, on the cases that the tests sample."""
    sys.path.append(str(TESTS))
    from anomaly_cases import Case, f_measure, planted, planted_dual, public, solve

    worst_p = 0.0

    def score(name: str, cases: list[Any], target: float | None, **settings: Any) -> None:
        nonlocal worst_p
        found = [solve(case, **settings) for case in cases]
        f = [
            f_measure(regions[0], case.truth) if regions else 0.0
            for case, (_, regions) in zip(cases, found, strict=True)
        ]
        worst_p = max(worst_p, *(outcome.findings[0].p_value if regions else 1.0 for outcome, regions in found))
        bench.figure(f"F in percent, {name}", 100 * np.mean(f), at_least=target)

    for mu, refined, alone in ((3, 87.5, 81), (4, 95.5, 93), (5, 98.5, 97.5)):
        cases = [Case(*planted(SHARED).evolving(seed, mu)) for seed in SEEDS]
        score(f"evolving, mu = {mu}", cases, refined)
        score(f"evolving, mu = {mu}, GB-GHTP alone", cases, alone, method="ghtp")
    networks = {
        "network of networks": [Case(*planted(SHARED).network_of_networks(seed)) for seed in SEEDS],
        "wiki-Vote": [public(SHARED, "wikivote")],
        "CondMat": [public(SHARED, "condmat")],
    }
    for name, cases in networks.items():
        score(name, cases, 98.5, blocks=10)
        score(f"{name}, GB-GHTP alone", cases, 97 if len(cases) > 1 else None, blocks=10, method="ghtp")
    duals = [planted_dual(SHARED, seed) for seed in SEEDS]
    score("dual, density 0.08", duals, 88, min_density=0.08)
    score("dual, density 0.12", duals, None, min_density=0.12)
    score("Homo, density 0.015", [public(SHARED, "homo")], 92, min_density=0.015)
    for noise in range(0, 11, 2):
        score(f"water, {noise}% noise", [public(SHARED, "water", noise)], 93)
    bench.figure("largest p-value of all these", worst_p, at_most=0.05)

    edges, *_ = planted(SHARED).network_of_networks(0, n=3000)
    for name, draw in (
        ("Gaussian", lambda rng: rng.normal(size=3000)),
        ("lognormal", lambda rng: rng.lognormal(size=3000)),
    ):
        for shards in (1, 4):
            noise = (Case(edges, draw(np.random.default_rng(seed)), None) for seed in range(40))
            found = (solve(case, blocks=shards, shards=shards)[0].findings for case in noise)
            alarms = sum(finding.p_value <= 0.05 for findings in found for finding in findings)
            bench.figure(f"false alarms in 40, {name} noise, {shards} shards", alarms, at_most=5)


def in_shards(bench: Bench, spark: SparkSession) -> None:
    """CondMat in tasks of a quarter of its edges, against one task."""
    edges, values = (
        spark.read.parquet(str(SHARED / "data" / "anomaly" / f"condmat_{name}.parquet")) for name in ("edges", "values")
    )
    quarter = edges.count() // 4
    whole, sharded = (
        _f(tk.block_anomaly(edges, values, blocks=10, max_task_edges=limit), values)
        for limit in (MAX_TASK_EDGES, quarter)
    )
    bench.figure("CondMat in shards: change of F in percent", 100 * abs(sharded - whole), at_most=1)
    metis, coarsened = (
        _cut(edges, tk.partition(edges, blocks=10, max_task_edges=limit)) for limit in (MAX_TASK_EDGES, quarter)
    )
    bench.figure(
        "CondMat in shards: cut edges over METIS's", coarsened / metis, f"{coarsened:,} / {metis:,}", at_most=1.5
    )


def scaling(bench: Bench, spark: SparkSession) -> None:
    """100 blocks. Each pair differs tenfold in edges: in a single task, in about ten shards, and across the two."""

    def seconds(rows: int, max_task_edges: int = MAX_TASK_EDGES) -> float:
        folder = bench.scale_pair(rows) / "before"
        edges, values = (spark.read.parquet(str(path)) for path in (folder, _planted_values(bench, folder, rows)))
        took, result = timed(lambda: tk.block_anomaly(edges, values, blocks=100, max_task_edges=max_task_edges))
        detail = f"{took:.1f} s in {result.run['counts']['tasks']} tasks"
        bench.figure(f"F in percent, {rows:,} edges", 100 * _f(result, values), detail, at_least=98)
        return took

    small, whole = seconds(100_000), seconds(1_000_000)
    sharded, large = seconds(1_000_000, MAX_TASK_EDGES // 10), seconds(10_000_000)
    bench.ratio("1 million edges over 100,000, in one task", whole, small, at_most=12)
    bench.ratio("10 million edges over 1 million, in shards", large, sharded, at_most=12)
    bench.ratio("10 million edges in shards over 1 million in one task", large, whole, at_most=12)


def _planted_values(bench: Bench, edges: Path, rows: int) -> Path:
    """N(5, 1) on the first tenth of the vertices that a random walk reaches, and N(0, 1) on the rest."""
    path = bench.folder / f"anomaly-values-{rows}.parquet"
    if not path.exists():
        table = pq.read_table(edges)
        ids, ends = np.unique(np.append(table["src"], table["dst"]), return_inverse=True)
        src, dst = np.split(ends, 2)
        graph = sparse.csr_array((np.ones(2 * len(src), bool), (np.append(src, dst), np.append(dst, src))))
        rng, n = np.random.default_rng(0), graph.shape[0]
        at, seen = int(np.diff(graph.indptr).argmax()), set()
        while len(seen) < n // 10:
            seen.add(at)
            at = int(graph.indices[rng.integers(graph.indptr[at], graph.indptr[at + 1])])
        truth = np.isin(np.arange(n), list(seen))
        pq.write_table(pa.table({"id": ids, "value": rng.normal(5 * truth), "truth": truth}), path)
    return path


def _f(result: tk.Result, values: DataFrame) -> float:
    truth = values.where("truth")
    return 2 * result.members.join(truth, "id").count() / (result.members.count() + truth.count())


def _cut(edges: DataFrame, blocks: DataFrame) -> int:
    return edges.join(blocks.toDF("src", "a"), "src").join(blocks.toDF("dst", "b"), "dst").where("a != b").count()
