"""The end-to-end cases that every Spark must answer alike. As a program, it runs those that standard input asks for.

Under the root folder, a Connect client cannot see `server`, and its server cannot see `client`. Both see `shared`.
"""

import contextlib
import gzip
import inspect
import io
import json
import logging
import os
import random
import re
import sys
import traceback
import zipfile
from itertools import combinations
from pathlib import Path
from unittest import mock

import networkx as nx
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

import tightknit as tk
from tightknit import cli
from tightknit.graph.packed import merge
from tightknit.graph.workspace import Workspace
from tightknit.platform.session import start_session

VERTICES = 30
PLANTED = list(range(6))
DAYS = ("2026-01-01", "2026-01-02")

SETTINGS = {
    "spark.master": "local[2]",
    "spark.driver.memory": "1500m",
    "spark.driver.extraJavaOptions": "-XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.codegen.cache.maxEntries": "2000",
}


def edge_rows(planted):
    """A sparse graph with labels. With `planted`, its first vertices are a heavy clique."""
    chance = random.Random(0)
    pairs = [(a, b) for a, b in combinations(range(VERTICES), 2) if chance.random() < 0.04 or b == a + 1]
    weights = dict.fromkeys(pairs, 1.0) | {pair: 5.0 + sum(pair) / 8 for pair in combinations(PLANTED, 2) if planted}
    return [
        {"src": a, "dst": b, "weight": weight, "label": "x" if b in PLANTED else f"{a}-{b}"}
        for (a, b), weight in weights.items()
    ]


def write_inputs(root):
    """The same files for a server alone, for a client alone, and for both."""
    for side in ("server", "client", "shared"):
        folder = root / side
        for day, name in zip(DAYS, ("before", "after"), strict=True):
            (folder / "lake" / f"date={day}").mkdir(parents=True)
            table = pa.Table.from_pylist(edge_rows(name == "after"))
            pq.write_table(table, folder / "lake" / f"date={day}" / "rows.parquet")
            pq.write_table(table, folder / f"{name}.parquet")
        lines = [f'"é{row["src"]}";é{row["dst"]};{row["weight"]}' for row in edge_rows(True)]
        (folder / "after [1].csv").write_text("\n".join(["\ufeffsource;target;weight", *lines]))
        (folder / "parts").mkdir()
        for part in (0, 1):
            (folder / "parts" / f"{part}.csv.gz").write_bytes(gzip.compress("\n".join(lines[part::2]).encode()))
        log = [
            f"{row['src']},{row['dst']},{row['weight']},{day} 12:00:00"
            for day in DAYS
            for row in edge_rows(day == DAYS[1])
        ]
        (folder / "log.csv").write_text("\n".join(["src,dst,weight,time", *log]))
        (folder / "delta" / "_delta_log").mkdir(parents=True)
        (folder / "delta" / "_delta_log" / "00000000000000000000.json").write_text("{}")
        pq.write_table(table, folder / "delta" / "rows.parquet")
        _write_documents(folder, lines)


def _write_documents(folder, lines):
    edges = [(f"é{row['src']}", f"é{row['dst']}", row["weight"]) for row in edge_rows(True)]
    graph, book = nx.DiGraph(), openpyxl.Workbook()
    graph.add_weighted_edges_from(edges)
    for ending in ("graphml", "gexf", "gml", "pajek", "edgelist"):
        getattr(nx, f"write_{ending}")(graph, folder / f"after.{ending}")
    for row in [("source", "target", "weight"), *edges]:
        book.active.append(row)
    book.save(folder / "after.xlsx")
    with zipfile.ZipFile(folder / "after.zip", "w") as archive:
        archive.writestr("after.csv", "\n".join(lines))
    src, dst, weights = zip(*edges, strict=True)
    unusual = {
        "src": pa.array(src).cast(pa.binary()),
        "dst": dst,
        "weight": pa.array([int(1000 * weight) for weight in weights], pa.duration("ms")),
        "meta": pa.array([{"at": None}] * len(edges), pa.struct({"at": pa.timestamp("ns")})),
    }
    for codec in ("snappy", "brotli"):
        pq.write_table(pa.table(unusual), folder / f"after.{codec}", compression=codec)


def table_of(frame):
    """Its column types and its sorted rows, with floats cut to the digits that the order of a sum cannot change."""
    rows = [[float(f"{cell:.9g}") if isinstance(cell, float) else cell for cell in row] for row in frame.collect()]
    return {"columns": frame.dtypes, "rows": sorted(rows, key=repr)}


def tables_of(result):
    return {name: table_of(getattr(result, name)) for name in ("subgraphs", "members", "edges")}


def run_command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.run([*map(str, arguments), "--quiet"])
    assert status == 0, out.getvalue() + err.getvalue()
    return out.getvalue()


class Cases:
    def __init__(self, root, name):
        self.root, self.name = root, name
        warehouse = str(root / "server" / f"warehouse-{name}")
        self.spark = start_session(settings={**SETTINGS, "spark.sql.warehouse.dir": warehouse})
        self.before, self.after = (
            self.spark.read.parquet(str(root / "server" / f"{side}.parquet")) for side in ("before", "after")
        )
        self.values = self.spark.range(VERTICES).selectExpr("id", f"if(id < {len(PLANTED)}, 9, 0) + sin(id) AS value")

    def job(self, name, options):
        """A job's tables and summary, and how many tables it stored on the way."""
        before, after, values = self.before, self.after, self.values
        dated = values.selectExpr("*", "explode(array(timestamp '2026-01-01', timestamp '2026-01-02')) AS snapshot")
        inputs = {
            "contrast": [before, after],
            "coherent": [before, after],
            "difference": [before, after],
            "block_anomaly": [after, values],
            "evolving_anomaly": [after, dated],
            "dual_anomaly": [before, after, values],
        }.get(name, [after])
        with mock.patch.object(Workspace, "store", autospec=True, side_effect=Workspace.store) as store:
            result = getattr(tk, name)(*inputs, **options)
        if not isinstance(result, tk.Result):
            return {"answer": {"table": table_of(result)}, "stored": store.call_count}
        return {"answer": {**tables_of(result), "summary": str(result)}, "stored": store.call_count}

    def tuned(self, options):
        """`contrast` of files that are read as a large input would be."""
        before, after = (tk.read_edges(self.spark, self.root / "server" / f"{n}.parquet") for n in ("before", "after"))
        with mock.patch.object(merge, "LEAST_ROWS", 0):
            result = tk.contrast(before, after, **options)
        return {"answer": {**tables_of(result), "summary": str(result)}, "first_round": result.run["rounds"][0]["step"]}

    def twin_cliques(self, limit):
        """Two equal groups, which no peel can part, and which fit a task only one at a time."""
        rows = [(f"{side}{a}", f"{side}{b}") for side in "ab" for a, b in combinations(range(4), 2)]
        with self._messages() as messages:
            result = tk.densest(self.spark.createDataFrame(rows, "src string, dst string"), max_task_edges=limit)
        return {"answer": tables_of(result), "messages": messages}

    def without_settings(self):
        """A job on a platform that forbids reading any setting, but to PySpark itself."""
        get = type(self.spark.conf).get

        def guarded_get(*arguments, **options):
            if inspect.currentframe().f_back.f_globals["__name__"].startswith("tightknit"):
                raise PermissionError("CONFIG_NOT_AVAILABLE")
            return get(*arguments, **options)

        with mock.patch.object(type(self.spark.conf), "get", guarded_get):
            return tables_of(tk.densest(self.after, max_task_edges=30))

    def scratch(self, path):
        return tables_of(tk.densest(self.after, scratch_dir=self.root / path))

    def nothing_found(self):
        result = tk.contrast(self.after, self.after)
        return {**tables_of(result), "summary": str(result)}

    def read(self, path):
        return table_of(tk.read_edges(self.spark, self.root / path))

    def command(self, side):
        found = run_command("contrast", "--edges", self.root / side / "log.csv", "--split", DAYS[1], "--json")
        return json.loads(found)

    def store(self, path):
        """Write a result, and a copy of it whose tables are in Spark, as those of a large result are."""
        result = tk.contrast(self.before, self.after)
        members = result.members.selectExpr("*", "timestamp_micros(id) AS seen")
        in_spark = tk.Result(self.spark, result.subgraphs, members, result.edges, result.run)
        result.write(self.root / path / "small")
        in_spark.write(self.root / path / "large")
        assert "<html" in (self.root / path / "large" / "report.html").read_text()
        return {"small": tables_of(result), "large": tables_of(in_spark)}

    def open(self, path):
        return tables_of(tk.read_result(self.spark, self.root / path))

    def schedule(self):
        folder = self.root / "shared" / f"schedule-{self.name}"
        run_command("ingest", "--edges", self.root / "server" / "log.csv", "--period", "day", "--out", folder / "lake")
        (folder / "jobs.toml").write_text(
            f"snapshots = '{folder}/lake'\nresults = '{folder}/groups'\njobs.new = {{command = 'contrast'}}"
        )
        run_command("run", folder / "jobs.toml", "--from", DAYS[0], "--to", DAYS[1])
        return {
            **tables_of(tk.read_result(self.spark, folder / "groups" / "new")),
            "history": table_of(self.spark.read.parquet(str(folder / "groups" / "new" / "history"))),
        }

    def in_tables(self):
        """A result, and a scheduled run from a table of snapshots, both kept in catalog tables."""
        tk.contrast(self.before, self.after).write_tables("once")
        self.spark.read.parquet(str(self.root / "server" / "lake")).write.saveAsTable("calls")
        conf = self.root / "client" / f"jobs-{self.name}.toml"
        conf.write_text("snapshots = 'calls'\nresults_table = 'daily'\njobs.new = {command = 'contrast'}")
        run_command("run", conf, "--from", DAYS[0], "--to", DAYS[1])
        return {
            **{name: tables_of(tk.read_result(self.spark, name)) for name in ("once", "daily")},
            **{name: table_of(self.spark.table(name)) for name in ("daily_members", "daily_history")},
        }

    def example(self):
        """The example's first payment, and how a notebook shows a group in it."""
        payments = tk.read_example(self.spark, "payments")
        first = payments.selectExpr("min(unix_seconds(time))", "count(*)").first()
        return {"columns": payments.dtypes, "first": list(first), "html": tk.densest(payments)._repr_html_()}

    def scan(self):
        """Twenty days with the clique on the last but one."""
        days = [(day, row) for day in range(20) for row in edge_rows(day == 18) if (row["src"] + day) % 3]
        folder = self.root / "shared" / f"scan-{self.name}"
        folder.mkdir()
        lines = (f"{row['src']},{row['dst']},{row['weight']},2026-01-{day + 1:02}" for day, row in days)
        (folder / "log.csv").write_text("\n".join(["src,dst,weight,time", *lines]))
        result = tk.scan(tk.read_edges(self.spark, folder / "log.csv"), baseline=2, bipartite=True)
        result.write_tables("scanned")
        return {**tables_of(result), "summary": str(result), "in_sql": table_of(self.spark.table("scanned_members"))}

    def address(self):
        return os.environ["SPARK_REMOTE"]

    def keep_and_stop(self):
        """How many tables a second session adds."""
        before = len(self.round_tables())
        with self.spark.builder.remote(self.address()).create() as other:
            tk.difference(*(other.sql(f"SELECT 1 AS src, {end} AS dst") for end in (2, 3)))
            kept = len(self.round_tables())
        return {"while open": kept - before, "after": len(self.round_tables()) - before}

    def round_tables(self):
        names = (row.tableName for row in self.spark.sql("SHOW TABLES").collect())
        return [name for name in names if re.match(r"tightknit_[0-9a-f]{32}", name)]

    @contextlib.contextmanager
    def _messages(self):
        messages, handler, logger = [], logging.Handler(), logging.getLogger("tightknit")
        handler.emit = lambda record: messages.append(record.getMessage())
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            yield messages
        finally:
            logger.removeHandler(handler)


def main():
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever else is printed must not be taken for a reply.
    cases = Cases(Path(sys.argv[1]), sys.argv[2])
    for line in sys.stdin:
        case, *arguments = json.loads(line)
        try:
            reply = {"value": getattr(cases, case)(*arguments)}
        except tk.InputError as error:
            reply = {"refusal": str(error)}
        except Exception:
            reply = {"failure": traceback.format_exc()[:12_000]}
        print(json.dumps(reply, default=str), file=replies, flush=True)


if __name__ == "__main__":
    main()
