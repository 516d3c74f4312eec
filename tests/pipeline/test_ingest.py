import os

import pyarrow.parquet as pq
import pytest

SUNDAY_NIGHT = 1772321400 + 86_400  # 2026-03-01 23:30 UTC


@pytest.fixture
def ingest(command, tmp_path):
    def run(times, period, *flags):
        (tmp_path / "log.csv").write_text("src,dst,time\n" + "".join(f"{i},99,{t}\n" for i, t in enumerate(times)))
        return command(
            "ingest", "--edges", tmp_path / "log.csv", "--period", period, "--out", tmp_path / "lake", *flags
        )

    return run


def sources(folder):
    return {name[5:]: sorted(pq.read_table(folder / name)["src"].to_pylist()) for name in os.listdir(folder)}


def times_of(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("period", "zone", "expected"),
    [
        ("day", "UTC", {"2026-02-28": [0], "2026-03-01": [1]}),
        ("week", "UTC", {"2026-02-23": [0, 1]}),
        ("week", "Europe/Berlin", {"2026-02-23": [0], "2026-03-02": [1]}),
        ("month", "Asia/Tokyo", {"2026-03-01": [0, 1]}),
    ],
)
def test_periods_follow_the_stated_zone_and_not_the_session(spark, ingest, tmp_path, period, zone, expected):
    spark.conf.set("spark.sql.session.timeZone", "Pacific/Auckland")
    try:
        assert ingest([SUNDAY_NIGHT - 86_400, SUNDAY_NIGHT], period, "--time-zone", zone).status == 0
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    assert sources(tmp_path / "lake") == expected


def test_a_second_ingest_touches_only_what_changed(ingest, tmp_path):
    lake, day = tmp_path / "lake", 86_400
    assert "no rows for 2026-03-02" in ingest([SUNDAY_NIGHT, SUNDAY_NIGHT + 2 * day], "day").err
    first = times_of(lake / "date=2026-03-01")
    assert ingest([SUNDAY_NIGHT, *[SUNDAY_NIGHT + 2 * day] * 2], "day", "--keep-empty").status == 0
    assert sources(lake) == {"2026-03-01": [0], "2026-03-02": [], "2026-03-03": [1, 2]}
    assert "fewer rows" in ingest([SUNDAY_NIGHT + 2 * day], "day").err
    assert sources(lake) == {"2026-03-01": [0], "2026-03-02": [], "2026-03-03": [0]}
    assert times_of(lake / "date=2026-03-01") == first


def test_a_refusal_changes_no_snapshot(ingest, tmp_path):
    lake = tmp_path / "lake"
    ingest([SUNDAY_NIGHT, SUNDAY_NIGHT + 86_400], "day")
    (lake / "date=2026-03-02" / "mine.txt").touch()
    before = times_of(lake)
    outcome = ingest([SUNDAY_NIGHT + 1, SUNDAY_NIGHT + 86_401], "day")
    assert (outcome.status, "mine.txt" in outcome.err) == (2, True)
    outcome = ingest([SUNDAY_NIGHT], "month")
    assert (outcome.status, "by day" in outcome.err) == (2, True)
    assert ingest([SUNDAY_NIGHT + 1, ""], "day").status == 2
    assert times_of(lake) == before


def test_a_log_without_times_is_refused(command, tmp_path):
    (tmp_path / "log.csv").write_text("src,dst\n1,2\n")
    outcome = command("ingest", "--edges", tmp_path / "log.csv", "--period", "day", "--out", tmp_path / "lake")
    assert (outcome.status, "no time column" in outcome.err) == (2, True)
