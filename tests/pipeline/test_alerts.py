"""`scan` every night, and backfills whose dates run together."""

import json
import shutil
from datetime import date

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import tightknit as tk
import timed_logs as logs
from spark_load import measuring
from stored import answer
from tightknit.pipeline.following import follow_alerts
from tightknit.pipeline.remains import Alert, measure_rise
from tightknit.results import build
from tightknit.results.store import read_history

SCAN = '[jobs.job]\ncommand = "scan"\nbaseline = 2'
RING_DAY, EMPTY_DAY = 18, 3


class Lake:
    def __init__(self, spark, command, folder):
        self.spark, self.command, self.folder = spark, command, folder

    def put(self, place, rows):
        folder = self.folder / "in" / f"date={logs.day(place)}"
        folder.mkdir(parents=True, exist_ok=True)
        if rows:
            pq.write_table(logs.as_edges(rows), folder / "rows.parquet")
        else:
            pyarrow.csv.write_csv(logs.as_edges(rows), folder / "rows.csv")

    def run(self, job, first, last=None, *flags, results="out", top=None):
        top = top or f'snapshots = "{self.folder}/in"\nresults = "{self.folder / results}"'
        (self.folder / "conf.toml").write_text(f"{top}\n{job}")
        dates = ["--from", logs.day(first), "--to", logs.day(last)] if last else ["--date", logs.day(first)]
        return self.command("run", self.folder / "conf.toml", *dates, *flags)

    def result(self, place, results="out"):
        return tk.read_result(self.spark, self.folder / results / "job" / f"date={logs.day(place)}")


@pytest.fixture
def lake(spark, command, tmp_path):
    return Lake(spark, command, tmp_path)


@pytest.fixture
def days():
    """The ring lasts three days, and has lost two members on the third."""
    days = logs.ordinary_days(22)
    days[EMPTY_DAY] = []
    for place, members in enumerate([logs.RING, logs.RING, logs.RING[:6]], RING_DAY):
        days[place] += logs.ring(members)
    return days


def since(result, place):
    return [[row for row in table if row["date"] >= logs.day(place)] for table in answer(result)]


def steps(history):
    return [
        ((row.date - logs.FIRST).days, row.track, row.status, row.vertices) for row in history.sort("date").collect()
    ]


FOLLOWED = [
    (place, "2026-01-19/1", status, size)
    for place, (status, size) in enumerate(
        [("new", 8), ("continuing", 8), ("continuing", 6), ("ended", None)], RING_DAY
    )
]


@pytest.mark.slow
def test_each_night_gives_what_a_scan_of_the_log_gives_in_any_order(spark, lake, days):
    for place, rows in enumerate(days):
        lake.put(place, rows)
    assert "done        nothing unusual" in lake.run(SCAN, 20).out
    assert "done        ALERT: 100, 101 and 6 more (Novelty 7 where" in lake.run(SCAN, 17, 19).out
    assert "nothing unusual" in lake.run(SCAN, 21).out
    whole = tk.scan(spark.createDataFrame(logs.as_log(days)), baseline=2)
    assert answer(tk.read_result(spark, lake.folder / "out" / "job")) == since(whole, 17)
    assert [lake.result(place).run["counts"]["dates_side_by_side"] for place in (20, 21)] == [18, 1]
    assert str(lake.result(RING_DAY)).startswith("An alert on 2026-01-19")
    assert steps(read_history(spark, lake.folder / "out" / "job")) == FOLLOWED

    document = json.loads(lake.run(SCAN, 18, 19, "--json").out)
    flagged, quiet = document["outcomes"]
    assert (document["alerts"], flagged["status"], quiet["alerts"]) == (1, "up to date", [])
    assert sorted(member["id"] for member in flagged["alerts"][0]["members"]) == list(logs.RING)

    days[10] = logs.ordinary_days(1, seed=9, rows=60)[0]
    lake.put(10, days[10])
    assert "1 done" in lake.run(SCAN, 21).out
    assert lake.result(21).run["counts"]["dates_side_by_side"] == 4  # Its own, and the three that rest on that day.
    whole = tk.scan(spark.createDataFrame(logs.as_log(days)), baseline=2)
    assert since(tk.read_result(spark, lake.folder / "out" / "job"), 21) == since(whole, 21)

    for place in range(20):
        shutil.rmtree(lake.folder / "in" / f"date={logs.day(place)}")
    lake.put(22, days[0])
    assert "too few earlier dates to tell" in lake.run(SCAN, 22).out
    assert steps(read_history(spark, lake.folder / "out" / "job")) == FOLLOWED


@pytest.mark.slow
def test_from_a_table_into_tables_with_a_date_on_which_nothing_happened(spark, lake, days):
    log = spark.createDataFrame(logs.as_log(days))
    log.write.saveAsTable("watched_calls")
    top = 'snapshots = "watched_calls"\nresults_table = "watched"\nkeep_empty = true'
    lines = lake.run(SCAN, 0, 3, top=top).out.splitlines()
    assert [line.split("  ")[2] for line in lines[:4]] == ["skipped", "done", "done", "done"]
    assert lines[3].endswith("no ties")
    assert "1 alert." in lake.run(SCAN, 18, 19, top=top).out
    lake.run(SCAN, 20, 21, top=top)
    assert since(tk.read_result(spark, "watched"), 18) == since(tk.scan(log, baseline=2), 18)
    assert steps(spark.table("watched_history")) == FOLLOWED


@pytest.mark.parametrize(
    "options",
    [
        'command = "contrast"\nbaseline = 2\ntop = 2\ncap = 2\nalpha = 0.5',
        *(
            pytest.param(options, marks=pytest.mark.slow)
            for options in (
                'command = "contrast"\nbaseline = 2\nweighting = "novelty"\nbipartite = true\nmin_size = 4',
                'command = "contrast"\nmeasure = "affinity"\ndirection = "disappearing"\nduplicates = "max"',
                'command = "densest"\ntop = 2',
            )
        ),
    ],
)
def test_dates_that_run_together_get_what_each_gets_alone(lake, options):
    for place, rows in enumerate([*logs.ordinary_days(3), [(4, 4, 1.0)]]):
        lake.put(place, rows)
    job = f"[jobs.job]\n{options}"
    assert lake.run(job, 2, 3).status == 0
    for place in (2, 3):
        lake.run(job, place, results="alone")
        together, alone = lake.result(place), lake.result(place, "alone")
        assert (together.run["counts"]["dates_side_by_side"], alone.run["counts"].get("dates_side_by_side")) == (
            2,
            None,
        )
        assert (answer(together), str(together)) == (answer(alone), str(alone))
        assert together.members.schema == alone.members.schema
        assert all(together.run[key] == alone.run[key] for key in ("inputs", "options", "warnings", "schedule"))


@pytest.mark.slow
def test_a_bad_date_or_a_large_one_holds_up_no_other(lake):
    for place, rows in enumerate([[(1, 2, 1.0)], logs.ring(), [(1, 3, 1.0)], [(1, 2, 1e308), (2, 3, 1e308)]]):
        lake.put(place, rows)
    job = '[jobs.job]\ncommand = "densest"\nmax_task_edges = 10'
    assert lake.run(job, 0, 2).status == 0
    assert [lake.result(place).run["counts"].get("dates_side_by_side") for place in range(3)] == [2, None, 2]
    outcome = lake.run(job, 2, 3, "--force", "--json")
    assert (outcome.status, [one["status"] for one in json.loads(outcome.out)["outcomes"]]) == (2, ["done", "failed"])


@pytest.mark.slow
def test_the_edges_of_dates_that_run_together_are_not_fetched_together(spark, lake, monkeypatch):
    monkeypatch.setattr(build, "_FEW_ROWS", 0)
    for place in range(2):
        lake.put(place, logs.ring())
    with measuring(spark) as load:
        assert lake.run('[jobs.job]\ncommand = "densest"\nmax_task_edges = 30', 0, 1).status == 0
    result = lake.result(1)
    assert (result.run["counts"]["dates_side_by_side"], result.edges.count()) == (2, 28)
    assert load.largest_fetch <= 30


def test_a_surge_is_followed_until_it_is_back_at_its_level_and_a_second_alert_continues_it():
    members = {(name, None) for name in "abc"}
    edges = [frozenset(members - {member}) for member in sorted(members)]
    days = [date(2026, 1, day) for day in range(1, 6)]
    alerts = [Alert(day, 1, 16.0, members) for day in days[:2]]
    before, after = dict.fromkeys(edges, 2.0), dict.fromkeys(edges, 10.0)
    weights = {days[2]: [6.0, 6.0, 6.0], days[3]: [900.0, 1.0, 1.0]}

    def look(day, _):
        return [measure_rise(before, after, dict(zip(edges, weights.pop(day), strict=True)))]

    history = follow_alerts(alerts, dict.fromkeys(days, "now"), look, None, 0.3)
    assert [(row["status"], row["subgraph"], row["score"]) for row in history.to_pylist()] == [
        ("new", 1, 16),
        ("continuing", 1, 16),
        ("continuing", None, 8),
        ("ended", None, None),
    ]
    assert set(history["track"].to_pylist()) == {"2026-01-01/1"}
    assert follow_alerts(alerts, dict.fromkeys(days, "now"), look, history, 0.3) == history
