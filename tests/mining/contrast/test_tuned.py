"""The tuned path beside the plain one: the same answers to the last bit, and the same errors."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tightknit as tk
from stored import collect_table
from tightknit.graph import ids
from tightknit.graph.packed import merge, sources
from tightknit.platform.spark import to_arrow
from tightknit.platform.versions import is_connect
from tightknit.readers import parquet


def snapshot(seed, *, text=False, real=False, group=0):
    """Repeats, both directions and loops, and a clique of `group`."""
    rng = np.random.default_rng(seed)
    ends = np.concatenate([(60 * rng.random((400, 2)) ** 2).astype(int), 70 + np.transpose(np.triu_indices(group, 1))])
    weight = rng.lognormal(0, 0.5, len(ends)) if real else rng.integers(1, 3, len(ends))
    weight[400:] *= 3
    src, dst = ([f"é{end}" if end % 3 else str(end) for end in side] if text else side - 5 for side in ends.T)
    return pa.table({"src": src, "dst": dst, "weight": weight})


def read(spark, folder, table):
    folder.mkdir()
    for number, first in enumerate(range(0, len(table), 250)):
        pq.write_table(table[first : first + 250], folder / f"{number}.parquet")
    return tk.read_edges(spark, folder)


@pytest.fixture
def both_ways(monkeypatch):
    """Calls a job on the plain path and on the tuned one."""

    def call(job):
        with monkeypatch.context() as patch:
            plain = job()
            patch.setattr(merge, "LEAST_ROWS", 0)
            return plain, job()

    return call


def is_tuned(result):
    return any(entry["step"] == "Packed merge" for entry in result.run["rounds"])


def check_same(plain, tuned):
    assert (is_tuned(plain), is_tuned(tuned)) == (False, True)
    for name in "subgraphs", "members", "edges":
        expected, found = (sorted(collect_table(r, name).to_pylist(), key=repr) for r in (plain, tuned))
        assert found == expected != []
    assert tuned.run["counts"] == pytest.approx(plain.run["counts"])
    assert tuned.run["rounds"][1:] == plain.run["rounds"]
    assert tuned.run["notes"] == plain.run["notes"]


@pytest.mark.parametrize(
    ("kinds", "earlier", "options"),
    [
        ({}, 1, {"max_task_edges": 200}),
        ({"text": True, "real": True}, 2, {"top": 2, "max_task_edges": 300, "alpha": 0.7}),
        ({"real": True}, 2, {"duplicates": "max", "direction": "disappearing", "cap": 1.5}),
        ({"text": True}, 1, {"bins": [-2, 1, 3], "measure": "affinity", "max_task_edges": 60}),
        ({"real": True}, 2, {"weighting": "novelty", "max_task_edges": 120}),
    ],
)
@pytest.mark.slow
def test_contrast_gives_the_same_answer(spark, tmp_path, both_ways, kinds, earlier, options):
    before = [read(spark, tmp_path / str(seed), snapshot(seed, **kinds)) for seed in range(earlier)]
    after = read(spark, tmp_path / "after", snapshot(9, group=8, **kinds))
    assert all(table in sources._sources for table in (*before, after))
    check_same(*both_ways(lambda: tk.contrast(before, after, **options)))


@pytest.mark.slow
def test_any_table_of_known_size_is_served_and_many_survivors_stay_in_spark(spark, tmp_path, both_ways, monkeypatch):
    if is_connect(spark):
        pytest.skip("a client of Spark Connect cannot ask for a table's size")
    monkeypatch.setattr(ids, "BROADCAST_VERTICES", 5)
    edges = read(spark, tmp_path / "edges", snapshot(0, real=True, group=8)).where("src != 1")
    check_same(*both_ways(lambda: tk.densest(edges, max_task_edges=200)))


@pytest.mark.slow
def test_files_without_weights_and_with_ids_of_two_types(spark, tmp_path, both_ways):
    before = read(spark, tmp_path / "before", snapshot(0).drop_columns("weight"))
    after = read(spark, tmp_path / "after", snapshot(1, text=True, group=6))
    pq.write_table(snapshot(2, text=True, group=9), tmp_path / "after" / "too-late.parquet")
    check_same(*both_ways(lambda: tk.contrast(before, after)))


@pytest.mark.parametrize("route", ["in shares of a file", "as bytes", "as rows"])
@pytest.mark.slow
def test_each_route_of_the_rows_gives_the_same_answer(spark, tmp_path, both_ways, monkeypatch, route):
    if route == "as rows" and is_connect(spark):
        pytest.skip("a client of Spark Connect cannot ask for a table's size")
    monkeypatch.setattr(sources, "_PIECE_BYTES", 1000)
    monkeypatch.setattr(parquet, "CAN_OPEN_FILES", parquet.CAN_OPEN_FILES and route != "as bytes")
    tables = []
    for seed, row_group in (0, 500), (1, 30):  # Fewer row groups than shares, and more.
        file = tmp_path / f"é {seed}%20#.parquet"
        pq.write_table(snapshot(seed, real=True, group=8 * seed), file, row_group_size=row_group)
        edges = tk.read_edges(spark, file)
        tables.append(edges.where("src != 1") if route == "as rows" else edges)
    check_same(*both_ways(lambda: tk.contrast(*tables)))


@pytest.mark.slow
def test_a_flipped_bit_gets_the_same_error(spark, tmp_path, both_ways):
    rows = spark.range(0, 40_000, 1, 1).selectExpr("id % 7 AS src", "id % 11 AS dst", "rand(1) AS weight")
    rows.write.parquet(str(tmp_path / "after"), compression="none")
    before, after = read(spark, tmp_path / "before", snapshot(0)), tk.read_edges(spark, tmp_path / "after")
    [file] = (tmp_path / "after").glob("*.parquet")
    content = bytearray(file.read_bytes())
    content[len(content) * 3 // 4] ^= 1
    file.write_bytes(content)

    def failure():
        with pytest.raises(Exception, match=r"FAILED_READ_FILE|Checksum") as caught:
            tk.contrast(before, after)
        return caught.type

    plain, tuned = both_ways(failure)
    assert tuned is plain


@pytest.mark.parametrize("step", ["merge", "among"])
@pytest.mark.slow
def test_a_file_that_goes_between_two_steps_is_named(spark, command, tmp_path, monkeypatch, step):
    for seed, name in enumerate(["before", "after #1"]):
        read(spark, tmp_path / name, snapshot(seed))
    original = getattr(merge.Inputs, step)

    def without_a_file(*arguments):
        (tmp_path / "after #1" / "1.parquet").unlink()
        return original(*arguments)

    monkeypatch.setattr(merge, "LEAST_ROWS", 0)
    monkeypatch.setattr(merge.Inputs, step, without_a_file)
    outcome = command("contrast", "--before", tmp_path / "before", "--after", tmp_path / "after #1")
    assert outcome.status == 2
    assert "after #1/1.parquet went missing" in " ".join(outcome.err.split())


def test_a_night_on_which_nothing_changed(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "LEAST_ROWS", 0)
    edges = read(spark, tmp_path / "edges", snapshot(0, real=True))
    result = tk.contrast(edges, edges)
    assert is_tuned(result)
    assert (to_arrow(result.subgraphs).num_rows, result.run["counts"]["edges"]) == (0, 0)


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        ([(None, 1, 1.0)], {}, "a null id in 1 of"),
        ([(1, 1, float("nan"))], {"cap": 1}, "not a finite number in 1 of"),
        ([(1, 2, 1e308), (2, 1, 1e308)], {"cap": 1}, "more than a double holds"),
        ([(1, 2, -1e6)], {"weighting": "novelty"}, "not negative"),
    ],
)
@pytest.mark.slow
def test_bad_rows_get_the_same_error(spark, tmp_path, both_ways, last, options, message):
    good = pa.table({"src": np.arange(30_000) % 7, "dst": np.arange(30_000) % 11, "weight": np.ones(30_000)})
    bad = pa.Table.from_pylist([dict(zip(good.column_names, row, strict=True)) for row in last], good.schema)
    pq.write_table(pa.concat_tables([good, bad]), tmp_path / "after.parquet", write_statistics=False)
    before, after = read(spark, tmp_path / "before", snapshot(0)), tk.read_edges(spark, tmp_path / "after.parquet")

    def refusal():
        with pytest.raises(tk.InputError, match=message) as caught:
            tk.contrast(before, after, **options)
        return str(caught.value)

    plain, tuned = both_ways(refusal)
    assert tuned == plain
