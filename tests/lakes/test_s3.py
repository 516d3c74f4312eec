import io
import itertools
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pyarrow.parquet as pq
import pytest

import stored
import tightknit as tk
from stored import mark_of, write
from tightknit.graph.packed import merge
from tightknit.platform.faults import FILE_ERRORS
from tightknit.platform.locate import locate
from tightknit.results import layout
from tightknit.results.store import write_table

FAILURES = (*FILE_ERRORS, tk.InputError)
LOG = "src,dst,time\n1,2,2026-01-01\n" + "".join(
    f"{a},{b},2026-01-0{day}\n" for day in (2, 3) for a, b in itertools.combinations(range(1, day + 2), 2)
)


def mark_in(objects):
    """The one mark of a result, for a reader that knows nothing of tightknit."""
    tables = [pq.read_table(io.BytesIO(data)) for name, data in objects.items() if name.endswith(".parquet")]
    marks = {
        mark for table in tables for mark in table["score" if "score" in table.column_names else "weight"].to_pylist()
    }
    assert len(tables) == 3
    [mark] = marks | {json.loads(objects["run.json"])["options"]["mark"], int(objects["report.html"])}
    return mark


def ids_in(objects):
    parts = (data for name, data in objects.items() if name.endswith(".parquet"))
    return sorted(value for data in parts for value in pq.read_table(io.BytesIO(data))["id"].to_pylist())


def rows_written(table, folder):
    try:
        return write_table(table, folder)
    except FAILURES:
        return None


@pytest.fixture
def old_result(spark, s3):
    """Gives a new folder with the result of mark 1 on each call."""
    first = s3.new_folder()
    write(spark, f"{first}/result", 1)
    objects = s3.objects(first)

    def copy():
        s3.put(folder := s3.new_folder(), objects)
        return f"{folder}/result"

    return copy


def test_contrast_a_rerun_and_a_report(spark, s3, command):
    root = s3.new_folder()
    s3.put(root, {"log.csv": LOG.encode()})
    flags = ["--edges", f"{root}/log.csv", "--out", f"{root}/groups", "--scratch-dir", f"{root}/scratch"]
    for split, members in (("2026-01-02", 4), ("2026-01-03", 3)):
        assert command("contrast", *flags, "--split", split).status == 0
        assert tk.read_result(spark, f"{root}/groups").run["inputs"][0]["split"] == split
        assert spark.read.parquet(f"{root}/groups/members").count() == members
    s3.put(root, {"groups/report.html": b"stale"})
    assert command("report", f"{root}/groups").status == 0
    objects = s3.objects(root)
    assert b"grew tighter" in objects["groups/report.html"]
    assert {name.partition("/")[0] for name in objects} == {"log.csv", "groups"}


def test_the_tuned_path_gives_the_plain_answer(spark, s3, monkeypatch):
    root = s3.new_folder()
    for name, step in ("before", 3), ("after", 7):
        rows = spark.range(0, 300, 1, 2).selectExpr("concat('v', id % 23) src", f"concat('v', id * {step} % 31) dst")
        rows.write.parquet(f"{root}/{name}")
    before, after = (tk.read_edges(spark, f"{root}/{name}") for name in ("before", "after"))
    plain = tk.contrast(before, after)
    monkeypatch.setattr(merge, "LEAST_ROWS", 0)
    tuned = tk.contrast(before, after, scratch_dir=f"{root}/scratch")
    assert tuned.run["rounds"][0]["step"] == "Packed merge"
    assert stored.answer(tuned) == stored.answer(plain) and plain.members.count()
    assert {name.partition("/")[0] for name in s3.objects(root)} == {"before", "after"}


def test_ingest_and_a_backfill_at_the_root_of_buckets(spark, s3, command):
    for bucket in ("edges", "groups"):
        s3.client.create_bucket(Bucket=bucket)
    root = s3.new_folder()
    conf = 'snapshots = "s3a://edges"\nresults = "s3a://groups/"\n[jobs.up]\ncommand = "contrast"'
    s3.put(root, {"log.csv": LOG.encode(), "conf.toml": conf.encode()})
    ingest = ["ingest", "--edges", f"{root}/log.csv", "--period", "day", "--out", "s3a://edges"]
    backfill = ["run", f"{root}/conf.toml", "--from", "2026-01-01", "--to", "2026-01-03"]
    assert command(*ingest).status == 0
    assert "2 done, 1 skipped" in command(*backfill).out
    s3.put(root, {"log.csv": f"{LOG}1,2,2026-01-03\n".encode()})
    assert "left as they were: 2" in command(*ingest).out
    assert "1 done, 1 up to date, 1 skipped" in command(*backfill).out
    every = tk.read_result(spark, "s3a://groups/up")
    assert [(row.date.day, row.score) for row in every.subgraphs.sort("date").collect()] == [(2, 4 / 3), (3, 2)]
    assert [row.status for row in spark.read.parquet("s3a://groups/up/history").collect()] == ["new", "continuing"]
    assert not [
        name for bucket in ("edges", "groups") for name in s3.objects(f"s3a://{bucket}") if ".tightknit-" in name
    ]


def test_a_refusal_of_any_request_leaves_a_whole_result_and_success_means_the_new_one(spark, s3, old_result):
    outcomes = set()
    for step in itertools.count():
        folder, succeeded = old_result(), True
        with s3.refusing(lambda request: request.number == step) as refused:  # noqa: B023
            try:
                write(spark, folder, 2)
            except FAILURES:
                succeeded = False
        if not refused:
            break
        mark = mark_of(tk.read_result(spark, folder))
        assert not succeeded or mark == mark_in(s3.objects(folder)) == 2, refused
        outcomes.add((succeeded, mark))
    assert outcomes == {(False, 1), (False, 2), (True, 2)}


def test_a_kill_at_any_request_leaves_a_whole_result_and_the_next_write_cleans_up(spark, s3, old_result):
    marks, states = [], set()
    with stored.Writers(spark) as writers:
        for step in itertools.count():
            folder, pid = old_result(), writers.fork()

            def is_cut_off(request, step=step, pid=pid):
                if request.number == step:
                    os.kill(pid, signal.SIGKILL)
                return request.number >= step

            with s3.refusing(is_cut_off) as refused:
                status = writers.write(folder, 2)
            if not refused:
                break
            assert status == -signal.SIGKILL
            marks.append(mark_of(tk.read_result(spark, folder)))
            parent = folder.removesuffix("/result")
            state = tuple(sorted(name.rpartition("/")[2][:4] for name in s3.objects(parent)))
            if (state, marks[-1]) not in states:  # Most requests only look, so most kills leave the same files.
                states.add((state, marks[-1]))
                write(spark, folder, 3)
                assert mark_in(s3.objects(folder)) == 3
                assert all(name.startswith("result/") for name in s3.objects(parent))
    assert status == 0
    assert marks == sorted(marks)
    assert set(marks) == {1, 2}


def test_a_refusal_of_any_change_loses_no_row_of_a_table_of_many_files(spark, s3):
    first = s3.new_folder()
    write_table(spark.range(4, numPartitions=2), f"{first}/table")
    objects, successes = s3.objects(first), set()
    for step in itertools.count():
        s3.put(parent := s3.new_folder(), objects)
        folder, changes = f"{parent}/table", itertools.count()
        with s3.refusing(lambda request: request.method not in ("GET", "HEAD") and next(changes) == step) as refused:  # noqa: B023
            rows = rows_written(spark.range(10, 16, numPartitions=2), folder)
        if not refused:
            break
        whole = ids_in(s3.objects(str(layout.find_table(locate(spark, folder)))))
        assert whole in ([0, 1, 2, 3], [10, 11, 12, 13, 14, 15]), refused
        assert rows is None or (rows, ids_in(s3.objects(folder))) == (6, [10, 11, 12, 13, 14, 15]), refused
        successes.add(rows)
    assert successes == {None, 6}


def test_a_refused_copy_never_lets_ingest_lose_rows(spark, s3, command):
    root = s3.new_folder()
    s3.put(root, {"old.csv": b"src,dst,time\n1,2,2026-01-01\n", "new.csv": b"src,dst,time\n" + b"3,4,2026-01-01\n" * 2})
    flags = ["--period", "day", "--out", f"{root}/edges"]
    assert command("ingest", "--edges", f"{root}/old.csv", *flags).status == 0
    spark.conf.set("spark.sql.files.maxRecordsPerFile", "1")
    try:
        for step in itertools.count():
            copies = itertools.count()
            with s3.refusing(lambda request: request.is_copy and next(copies) == step) as refused:  # noqa: B023
                try:
                    status = command("ingest", "--edges", f"{root}/new.csv", *flags).status
                except FILE_ERRORS:
                    status = 1
            sources = [row.src for row in spark.read.parquet(f"{root}/edges/date=2026-01-01").collect()]
            assert sources == ([1] if status else [3, 3])
            if not refused:
                break
    finally:
        spark.conf.unset("spark.sql.files.maxRecordsPerFile")
    assert (status, step >= 4) == (0, True)


def test_a_rival_that_writes_between_any_two_changes_mixes_nothing(spark, s3, old_result):
    winners = set()
    for step in itertools.count():
        folder, steps = old_result(), itertools.count()
        with pytest.MonkeyPatch.context() as patch:
            stored.before_each_change(lambda: next(steps) == step and write(spark, folder, 3), patch.setattr)  # noqa: B023
            write(spark, folder, 2)
        if next(steps) <= step:
            break
        winners.add(mark_in(s3.objects(folder)))
    assert winners == {2, 3}


def test_racing_writers_leave_a_folder_that_the_next_write_accepts(spark, s3, old_result):
    folder = old_result()
    for marks in ((2, 3), (4, 5), (6, 7)):
        with ThreadPoolExecutor(2) as pool:
            writes = [pool.submit(write, spark, folder, mark) for mark in marks]
            while not all(done.done() for done in writes):
                mark_of(tk.read_result(spark, folder))
            for done in writes:
                done.result()
        assert mark_in(s3.objects(folder)) in marks
    write(spark, folder, 8)
    assert mark_in(s3.objects(folder)) == 8


def test_a_file_that_is_replaced_once_it_is_open_is_read_again(spark, s3, monkeypatch):
    s3.put(root := s3.new_folder(), {"run.json": b"first"})
    file, rivals = locate(spark, f"{root}/run.json"), [b"the third", b"second"]
    original = type(file).open

    def open_and_lose(location):
        stream = original(location)
        if rivals:
            s3.put(root, {"run.json": rivals.pop()})
        return stream

    monkeypatch.setattr(type(file), "open", open_and_lose)
    assert file.read_bytes() == b"the third"


def test_a_writer_that_dies_after_a_rival_has_finished_blocks_nobody(spark, s3, old_result, monkeypatch):
    """Its run.json has then replaced the only list of the rival's files."""
    folder, write_bytes, rival = old_result(), stored.Location.write_bytes, [3]

    def write_and_die(location, data):
        is_record = str(location) == f"{folder}/run.json"
        if is_record and rival:
            write(spark, folder, rival.pop())
            write_bytes(location, data)
            raise KeyboardInterrupt
        write_bytes(location, data)

    monkeypatch.setattr(stored.Location, "write_bytes", write_and_die)
    with pytest.raises(KeyboardInterrupt):
        write(spark, folder, 2)
    assert mark_of(tk.read_result(spark, folder)) == 2
    write(spark, folder, 4)
    assert mark_in(s3.objects(folder)) == 4


@pytest.mark.parametrize("busy", ["everything", "contents", "results"])
def test_a_busy_store_asks_for_another_try(s3, command, tmp_path, busy):
    root = s3.new_folder()
    s3.put(root, {"in/date=2026-01-01/edges.csv": b"src,dst\n1,2\n"})
    conf = tmp_path / "conf.toml"
    conf.write_text(f'snapshots = "{root}/in"\nresults = "{root}/out"\n[jobs.a]\ncommand = "densest"')
    refuses = {
        "everything": lambda request: True,
        "contents": lambda request: request.method == "GET" and request.path.endswith(".csv"),
        "results": lambda request: request.method == "PUT",
    }
    with s3.refusing(refuses[busy], 503):
        alone = command("densest", "--edges", f"{root}/in/date=2026-01-01", "--out", f"{root}/one")
        scheduled = command("run", conf, "--date", "2026-01-01")
    assert (alone.status, scheduled.status) == (75, 75)
    assert "busy" in alone.err
    assert "\tat " not in alone.err + scheduled.out + scheduled.err


def test_a_busy_store_under_a_delta_table_asks_for_another_try(spark, s3, command):
    table = f"{s3.new_folder()}/calls"
    spark.range(1).selectExpr("id AS src", "id + 1 AS dst").write.format("delta").save(table)
    assert "Proven best" in command("densest", "--edges", table).out
    with s3.refusing(lambda request: request.path.endswith(".parquet"), 503):  # Only the executors read these.
        assert command("densest", "--edges", table).status == 75


def test_places_that_cannot_be_used_are_named(s3, command, tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("src,dst,time\n1,2,2026-01-01\n")
    s3.put(root := s3.new_folder(), {"notes.txt": b"mine"})
    cases = [
        (["densest", "--edges", edges, "--out", "s3a://lake"], "the root of a bucket"),
        (["densest", "--edges", edges, "--out", root], 'holds "notes.txt"'),
        (["densest", "--edges", edges, "--out", f"{root}/notes.txt"], "is a file"),
        (["densest", "--edges", edges, "--out", "s3a://absent/groups"], "no such bucket"),
        (["densest", "--edges", "s3a://absent/edges"], "no such bucket"),
        (["densest", "--edges", f"{root}/absent"], "does not exist"),
        (["ingest", "--edges", edges, "--period", "day", "--out", "s3a://absent"], "no such bucket"),
        (["report", "s3a://absent/groups"], "no such bucket"),
        (["run", f"{root}/absent.toml", "--date", "2026-01-01"], "No such file"),
    ]
    for arguments, message in cases:
        outcome = command(*arguments)
        assert (outcome.status, message in outcome.err, len(outcome.err.splitlines())) == (2, True, 1), outcome.err
