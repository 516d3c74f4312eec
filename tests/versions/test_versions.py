"""Each Spark gives the answers of the pinned one. SPARKS="4.0.0 connect-4.0.0" names others than the usual three."""

import os
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import cache

import pyarrow.parquet as pq
import pytest

from tightknit import InputError
from versions import cases, sparks

pytestmark = pytest.mark.slow

OTHERS = os.environ.get("SPARKS", "oldest newest connect").split()
CONNECT = [name for name in OTHERS if name.startswith("connect")]

QUICK = {"permutations": 19}
# For each job: its options, and a max_task_edges that its graph exceeds.
JOBS = {
    "contrast": ({"top": 2}, 14),
    "densest": ({"measure": "affinity"}, 14),
    "coherent": ({"seeds": [0]}, 40),
    "hierarchy": ({"levels": 2}, 40),
    "similar": ({}, 40),
    "block_anomaly": (QUICK, 50),
    "evolving_anomaly": (QUICK, 90),
    "dual_anomaly": ({**QUICK, "min_density": 0.3}, 90),
    "partition": ({"blocks": 2}, 40),
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    cases.write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def on(root):
    """`on(name)` runs cases on that Spark, which starts once."""
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(sparks.running(name, root)))


@pytest.fixture(scope="module")
def expected(on):
    answers = {}

    def answer(*request):
        if repr(request) not in answers:
            answers[repr(request)] = on("pinned")(*request)
        return answers[repr(request)]

    return answer


@pytest.fixture(params=OTHERS)
def ask(request, on):
    return on(request.param)


@pytest.fixture(params=CONNECT)
def connect(request, on):
    return on(request.param)


def column(table, name, **where):
    names = [name for name, _ in table["columns"]]
    rows = (dict(zip(names, row, strict=True)) for row in table["rows"])
    return sorted(row[name] for row in rows if where.items() <= row.items())


@pytest.mark.parametrize("job", JOBS)
def test_a_job_within_one_task(ask, expected, job):
    request = "job", job, JOBS[job][0]
    found = ask(*request)["answer"]
    assert found == expected(*request)["answer"]
    assert all(table["rows"] for name, table in found.items() if name != "summary")


def test_a_scan(ask, expected):
    found = ask("scan")
    assert found == expected("scan")
    assert column(found["subgraphs"], "date", alert=True) == ["2026-01-19"]
    assert column(found["in_sql"], "date") == column(found["members"], "date")


def test_the_example_data_and_its_picture(ask, expected):
    found = ask("example")
    assert found == expected("example")
    assert found["first"] == [datetime(2026, 2, 1, 8, 10, 44, tzinfo=UTC).timestamp(), 6032] and "<img" in found["html"]


def test_similar_says_what_to_raise_beyond_one_task(ask):
    with pytest.raises(InputError, match=f"raise max_task_edges to {len(cases.edge_rows(True))}"):
        ask("job", "similar", {"max_task_edges": JOBS["similar"][1]})


@pytest.mark.parametrize("job", [job for job in JOBS if job != "similar"])
def test_a_job_beyond_one_task(ask, expected, job):
    options, limit = JOBS[job]
    request = "job", job, {**options, "max_task_edges": limit}
    found = ask(*request)
    assert found["answer"] == expected(*request)["answer"]
    assert found["stored"] > expected("job", job, options)["stored"]


def test_the_tuned_path(ask, expected):
    options = {"top": 2, "max_task_edges": JOBS["contrast"][1]}
    plain = expected("job", "contrast", options)["answer"]
    assert ask("tuned", options) == {"answer": plain, "first_round": "Packed merge"}


@pytest.mark.parametrize("job", ["difference", "bounds"])
def test_a_table(ask, expected, job):
    found = ask("job", job, {})["answer"]
    assert found == expected("job", job, {})["answer"]
    assert len(found["table"]["rows"]) == {"difference": 15, "bounds": cases.VERTICES}[job]


@pytest.mark.parametrize("name", OTHERS)
def test_components_come_from_graphframes_where_its_jar_is(on, name):
    found = on(name)("twin_cliques", 8)
    assert not any("in place of GraphFrames" in message for message in found["messages"])
    assert "Finding connected components" in found["messages"]
    assert column(found["answer"]["members"], "id") == ["a0", "a1", "a2", "a3"]
    assert column(found["answer"]["subgraphs"], "optimal") == [True]


def test_finding_nothing_gives_empty_tables(ask, expected):
    found = ask("nothing_found")
    assert found == expected("nothing_found")
    assert found["members"]["rows"] == []


@pytest.mark.parametrize(
    "path",
    [
        *("after [1].csv", "parts", "parts/*.gz", "after.parquet", "lake/date=2026-01-02"),
        *(f"after.{end}" for end in ("graphml", "gexf", "gml", "pajek", "edgelist", "xlsx", "zip", "snappy", "brotli")),
    ],
)
def test_files_of_the_server_are_read(ask, path):
    found = ask("read", f"server/{path}")
    spell = (lambda vertex: vertex) if "parquet" in path or "lake" in path else "é{}".format
    wanted = [[spell(row["src"]), spell(row["dst"]), row["weight"]] for row in cases.edge_rows(True)]
    assert sorted(row[:3] for row in found["rows"]) == sorted(wanted)


def test_a_missing_file_is_named(ask):
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        ask("read", "server/absent.csv")


def test_a_command_reads_a_timed_log(ask):
    (group,) = ask("command", "shared")["subgraphs"]
    assert sorted(member["id"] for member in group["members"]) == cases.PLANTED


def test_a_result_written_on_any_opens_on_all(on):
    names = ["pinned", *OTHERS]
    written = [on(name)("store", f"shared/result-{name}") for name in names]
    assert column(written[0]["small"]["members"], "id") == cases.PLANTED
    for reader in names:
        for writer in names:
            for size in ("small", "large"):
                assert on(reader)("open", f"shared/result-{writer}/{size}") == written[0][size], (reader, writer, size)


def test_a_scheduled_run(ask, expected):
    found = ask("schedule")
    assert found == expected("schedule")
    assert column(found["members"], "id", date=cases.DAYS[1]) == cases.PLANTED


def test_results_and_snapshots_in_tables(ask, expected):
    found = ask("in_tables")
    assert found == expected("in_tables")
    assert column(found["once"]["members"], "id") == column(found["daily_members"], "id") == cases.PLANTED


def test_a_job_needs_no_setting(ask):
    assert column(ask("without_settings")["members"], "id") == cases.PLANTED


def test_a_connect_client_keeps_a_result_on_its_own_disk(connect):
    written = connect("store", "client/result")
    assert {size: connect("open", f"client/result/{size}") for size in written} == written


def test_a_result_on_a_connect_server_can_be_opened_but_not_replaced(connect, on):
    written = on("pinned")("store", "server/result")
    assert connect("open", "server/result/large") == written["large"]
    for path in ("server/result", "server/new/result"):
        with pytest.raises(InputError, match=r"client cannot reach .* catalog tables"):
            connect("store", path)


@pytest.mark.parametrize(
    ("path", "message"),
    [("client/after.parquet", "server cannot see"), ("server/delta", "cannot read the Delta table")],
)
def test_files_that_a_connect_server_would_misread_are_refused(connect, path, message):
    with pytest.raises(InputError, match=message):
        connect("read", path)


@pytest.mark.parametrize("name", CONNECT)
def test_a_command_takes_its_server_from_remote_and_drops_its_tables(on, root, name):
    before = on(name)("round_tables")
    flags = ["--edges", root / "shared" / "after.parquet", "--out", root / "client" / f"bounds-{name}"]
    done = sparks.run_python(name, "-m", "tightknit", "bounds", "--quiet", "--remote", on(name)("address"), *flags)
    assert (done.returncode, done.stderr) == (0, "")
    assert pq.read_table(flags[-1]).num_rows == cases.VERTICES
    assert on(name)("round_tables") == before


def test_a_session_that_is_stopped_drops_the_tables_that_it_kept(connect):
    assert connect("keep_and_stop") == {"while open": 1, "after": 0}


def test_a_connect_client_leaves_no_rounds(connect, root):
    for side in ("shared", "server"):
        assert column(connect("scratch", f"{side}/scratch")["members"], "id") == cases.PLANTED
    assert not any((root / "shared" / "scratch").iterdir())
    assert {file.name for file in (root / "server" / "scratch").glob("*/*")} == {"_SUCCESS", "._SUCCESS.crc"}
    before = connect("round_tables")
    connect("nothing_found")
    assert connect("round_tables") == before
