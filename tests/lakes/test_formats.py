"""Delta and Iceberg tables in which one day was replaced, so that their folders still hold a deleted clique."""

import itertools
from datetime import date
from pathlib import Path

import pytest
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import tightknit as tk
from stored import answer, mark_of, marked
from tightknit.graph.packed import merge

SCHEMA = "src long, dst long, weight double, date date"
CATALOGS = {"delta": "default", "iceberg": "ice.db", "iceberg with views": "viewing.db"}
NUMBERS = itertools.count()


def clique(spark, day, members, weight):
    rows = [(a, b, float(weight), date(2026, 1, day)) for a, b in itertools.combinations(members, 2)]
    return spark.createDataFrame(rows, SCHEMA).coalesce(1)


class Calls:
    """Day 2 once had a heavy clique on 10 to 14. Now its change is a triangle on 1 to 3 that scores 2."""

    def __init__(self, spark, kind):
        self.spark, self.kind, self.name = spark, kind, f"{CATALOGS[kind]}.calls{next(NUMBERS)}"
        days = clique(spark, 1, [8, 9], 1).union(clique(spark, 2, range(10, 15), 9)).union(clique(spark, 3, [1, 2], 5))
        days.writeTo(self.name).using(kind).partitionedBy("date").create()
        self.replace(2, [1, 2, 3], 1)
        details = spark.sql(f"DESCRIBE TABLE EXTENDED {self.name}").where("col_name = 'Location'")
        self.path = details.first()[1].removeprefix("file:")

    def replace(self, day, members, weight):
        clique(self.spark, day, members, weight).writeTo(self.name).overwrite(F.col("date") == date(2026, 1, day))


@pytest.fixture(scope="module", params=["delta", "iceberg"])
def calls(spark, request):
    return Calls(spark, request.param)


def run(command, folder, snapshots, results, first, last):
    (folder / "conf.toml").write_text(f'snapshots = "{snapshots}"\n{results}\n[jobs.up]\ncommand = "contrast"')
    outcome = command("run", folder / "conf.toml", "--from", f"2026-01-0{first}", "--to", f"2026-01-0{last}")
    assert outcome.status in (0, 75), outcome.err
    return [line.split("  ")[2].strip() for line in outcome.out.splitlines()[:-1]]


@pytest.mark.parametrize("tuned", [False, True])
def test_a_replaced_day_gives_the_true_group_by_path(spark, command, calls, tmp_path, monkeypatch, tuned):
    monkeypatch.setattr(merge, "LEAST_ROWS", 0 if tuned else 10**9)
    assert run(command, tmp_path, calls.path, f'results = "{tmp_path}/out"', 2, 2) == ["done"]
    result = tk.read_result(spark, tmp_path / "out" / "up")
    assert [(row.score, row.optimal) for row in result.subgraphs.collect()] == [(2.0, True)]
    assert sorted(row.id for row in result.members.collect()) == [1, 2, 3]
    assert any(entry["step"] == "Packed merge" for entry in result.run["rounds"]) == tuned


def test_no_path_reads_the_deleted_rows(spark, calls):
    data = calls.path + "/data" * (calls.kind == "iceberg")
    assert tk.read_edges(spark, calls.path).count() == tk.read_edges(spark, calls.name).count() == 5
    refused = [f"{data}/date=*", f"{data}/*/*.parquet", f"{calls.path}*", calls.path.rpartition("/")[0]]
    refused.append(next(Path(data).glob("*02/*.parquet")))
    if calls.kind == "delta":
        assert sorted(row.src for row in tk.read_edges(spark, f"{data}/date=2026-01-02").collect()) == [1, 1, 2]
    else:
        refused += [data, f"{data}/date=2026-01-02"]
    for path in refused:
        with pytest.raises(tk.InputError, match=f"{calls.kind.title()} table .* deleted rows"):
            tk.read_edges(spark, path)


def test_time_travel_reads_the_earlier_rows(spark, calls):
    if calls.kind == "delta":
        earlier = [f"{calls.name} VERSION AS OF 0", f"{calls.name}@v0", f"{calls.path}@v0"]
    else:
        first = spark.table(f"{calls.name}.history").sort("made_current_at").first().snapshot_id
        earlier = [f"{calls.name} version as of {first}", f"{calls.name}.snapshot_id_{first}"]
    assert [tk.read_edges(spark, name).count() for name in earlier] == [12] * len(earlier)
    with pytest.raises(tk.InputError, match="Cannot read"):
        tk.read_edges(spark, f"{calls.name} VERSION AS OF 77")


def test_nothing_is_written_into_a_table(command, calls, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("src,dst,time\n1,2,2026-01-09\n")
    for arguments in (
        ["ingest", "--edges", log, "--period", "day", "--out", calls.path],
        ["densest", "--edges", log, "--out", f"{calls.path}/data/groups"],
        ["bounds", "--edges", log, "--out", f"{calls.path}/date=2026-01-09"],
    ):
        outcome = command(*arguments)
        assert (outcome.status, f"{calls.kind.title()} table" in outcome.err) == (2, True)


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_only_a_replaced_day_runs_again_and_it_lands_once(spark, command, tmp_path, kind):
    calls, name = Calls(spark, kind), f"{CATALOGS[kind]}.nightly"

    def night(last):
        return run(command, tmp_path, calls.name, f'results_table = "{name}"', 1, last)

    assert night(4) == ["skipped", "done", "done", "not ready"]
    assert spark.sql(f"SELECT score FROM {name}_subgraphs WHERE job = 'up' AND date = '2026-01-02'").first().score == 2

    files = f"SELECT {'_metadata.file_path' if kind == 'delta' else '_file'} FROM {calls.name}"
    before = set(spark.sql(files).collect())
    if kind == "delta":
        spark.sql(f"OPTIMIZE {calls.name} ZORDER BY (src)")
    else:
        spark.sql(f"CALL ice.system.rewrite_data_files(table => '{calls.name}', options => map('rewrite-all', 'true'))")
    assert not before & set(spark.sql(files).collect())
    calls.replace(3, [5, 6], 7)
    assert night(3) == ["skipped", "up to date", "done"]

    members = spark.sql(f"SELECT day(date), id FROM {name}_members WHERE job = 'up' ORDER BY 1, 2").collect()
    assert list(map(tuple, members)) == [(2, 1), (2, 2), (2, 3), (3, 5), (3, 6)]
    history = spark.sql(f"SELECT day(date), status FROM {name}_history WHERE job = 'up' ORDER BY 1, 2").collect()
    assert list(map(tuple, history)) == [(2, "new"), (3, "ended"), (3, "new")]
    assert list(tk.read_result(spark, name).run["dates"]) == ["2026-01-02", "2026-01-03"]


@pytest.mark.parametrize("kind", CATALOGS)
def test_a_write_that_stops_before_any_commit_leaves_the_old_result(spark, monkeypatch, kind):
    """The new result has text for ids, so the views or copies change too."""
    name = f"{CATALOGS[kind]}.stopped"
    spark.sql(f"CREATE NAMESPACE IF NOT EXISTS {CATALOGS[kind]}")
    marked(spark, 7).write_tables(name, job="other")
    marked(spark, 1).write_tables(name, date="2026-01-02")
    sql, stopped = SparkSession.sql, set()

    def stop_at_each_commit_once(session, query):
        statement = query.partition(" AS ")[0].partition(" PARTITION ")[0]
        if statement.startswith(("CREATE", "INSERT")) and statement not in stopped:
            stopped.add(statement)
            raise KeyboardInterrupt
        return sql(session, query)

    def marks_in_sql():
        columns = {"subgraphs": "score", "members": "weight", "edges": "weight"}
        query = " UNION ALL ".join(
            f"SELECT {c} FROM {name}_{part} WHERE job = 'densest'" for part, c in columns.items()
        )
        return [row[0] for row in spark.sql(query).collect()]

    monkeypatch.setattr(SparkSession, "sql", stop_at_each_commit_once)
    while True:
        try:
            marked(spark, 2, [("a", "b")]).write_tables(name, date="2026-01-02")
            break
        except KeyboardInterrupt:
            assert mark_of(tk.read_result(spark, name, job="densest")) == 1
            assert kind == "iceberg" or marks_in_sql() == [1] * 4  # Copies are each replaced on their own.
    assert len(stopped) == (1 if kind == "iceberg" else 3)
    assert (mark_of(tk.read_result(spark, name, job="densest")), marks_in_sql()) == (2, [2] * 4)
    assert answer(tk.read_result(spark, name, job="other")) == answer(marked(spark, 7))
    assert sorted(row.id for row in spark.table(f"{name}_members").collect()) == ["1", "2", "a", "b"]
