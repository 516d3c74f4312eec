import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def months(tmp_path):
    (tmp_path / "may.csv").write_text("src,dst,weight\nana,bo,1\nbo,cy,1\ndi,ed,6\n")
    (tmp_path / "june.csv").write_text("src,dst,weight\nana,bo,4\nbo,cy,4\ncy,ana,3\ndi,ed,2\n")
    return "--before", tmp_path / "may.csv", "--after", tmp_path / "june.csv"


def test_json_and_out_hold_the_same_group(command, months, tmp_path):
    outcome = command("contrast", *months, "--json", "--out", tmp_path / "out")
    (group,) = json.loads(outcome.out)["subgraphs"]
    assert (group["score"], group["optimal"]) == (6, True)
    assert sorted(member["id"] for member in group["members"]) == ["ana", "bo", "cy"]
    assert pq.read_table(tmp_path / "out" / "members")["id"].to_pylist() == ["ana", "bo", "cy"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "june.csv"),
        ("src,weight\nana,1\n", "june.csv"),
        ("src,dst,weight\na,b,1\n,b,1\n", "id"),
        ("src,dst,weight\na,b,1\na,c,n/a\n", "n/a"),
    ],
    ids=["no file", "no column", "no id", "no number"],
)
def test_bad_input_leaves_the_earlier_result(command, months, tmp_path, text, cause):
    command("contrast", *months, "--out", tmp_path / "out")
    earlier = (tmp_path / "out" / "run.json").read_text()
    months[3].write_text(text) if text else months[3].unlink()

    outcome = command("contrast", *months, "--out", tmp_path / "out")

    assert outcome.status == 2
    assert cause in outcome.err
    assert "Traceback" not in outcome.err
    assert (tmp_path / "out" / "run.json").read_text() == earlier


def test_diff_feeds_densest_and_bounds(command, months, tmp_path):
    assert (
        "4 rows"
        in command("diff", *months, "--bins", "1,4", "--direction", "disappearing", "--out", tmp_path / "d").out
    )
    assert json.loads(command("densest", "--edges", tmp_path / "d", "--json").out)["subgraphs"][0]["score"] == 2
    command("bounds", "--edges", tmp_path / "d", "--out", tmp_path / "b")
    assert pq.read_table(tmp_path / "b").to_pydict() == {
        "id": ["di", "ed"],
        "core": [1, 1],
        "ego_weight": [2, 2],
        "affinity_bound": [1, 1],
    }


@pytest.mark.slow
def test_the_books_give_three_named_groups(command, shared):
    books = [shared / "data" / "snapshots" / f"asoiaf-book{number}-edges.csv" for number in (1, 2)]
    out = command("contrast", "--before", books[0], "--after", books[1], "--top", 3).out
    assert out.index("Tyrion-Lannister") < out.index("Arya-Stark") < out.index("Bran-Stark")


@pytest.mark.slow
def test_heavy_ties_bring_the_advice_to_cap(command, shared):
    log = shared / "data" / "snapshots" / "CollegeMsg.txt.gz"
    out = command("contrast", "--edges", log, "--columns", "src,dst,time", "--split", 1085119730).out
    assert "275" in out
    assert "--cap" in out


@pytest.mark.slow
def test_the_demo_runs_without_chatter_and_ends_with_its_report(tmp_path):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYSPARK")}
    done = subprocess.run(
        [sys.executable, "-m", "tightknit", "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "billing-api" in done.stdout
    assert (tmp_path / done.stdout.split(": ")[-1].strip()).is_file()


@pytest.mark.slow
def test_spark_submit_without_the_jar_still_answers_and_names_the_jar(tmp_path):
    """Two equal cliques survive any peel, and fit a task only once they are split into components."""
    cliques = "".join(f"{side}{a},{side}{b}\n" for side in "ab" for a in range(4) for b in range(a))
    (tmp_path / "edges.csv").write_text(f"src,dst\n{cliques}")
    submit = Path(sys.executable).with_name("spark-submit")
    arguments = [ROOT / "jobs" / "densest.py", "--edges", "edges.csv", "--out", "out", "--max-task-edges", "8", "-v"]
    environment = {
        **os.environ,
        "PYSPARK_PYTHON": sys.executable,
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    done = subprocess.run([submit, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert pq.read_table(tmp_path / "out" / "members")["id"].to_pylist() == ["a0", "a1", "a2", "a3"]
    assert "--packages io.graphframes:graphframes-spark4_2.13:0.12.3" in done.stdout + done.stderr
