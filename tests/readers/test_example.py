import pytest

import tightknit as tk
from tightknit.readers.example import town


@pytest.mark.parametrize("name", ["payments", "devices"])
def test_a_file_holds_the_rows_of_its_dataframe(spark, command, tmp_path, name):
    assert command("example", "--out", tmp_path / "new").status == 0
    frame = tk.read_example(spark, name)
    from_file = tk.read_edges(spark, tmp_path / "new" / f"{name}.csv").select(frame.columns)
    assert sorted(from_file.collect()) == sorted(frame.collect())


def test_the_planted_groups_are_where_the_manual_says():
    def days(group):
        return {row.time.date() for row in town.example_tables()["payments"].rows if {row.src, row.dst} <= set(group)}

    assert days(town.RING) == {town.RING_DAY}
    assert str(max(days(town.FADING))) == "2026-03-31"
    assert town.SURGE_DAY in days(town.SURGE) and len(days(town.SURGE)) > 80


def test_it_can_be_written_twice_but_replaces_no_other_file(command, tmp_path):
    assert [command("example", "--out", tmp_path).status for _ in range(2)] == [0, 0]
    (tmp_path / "payments.csv").unlink()
    (tmp_path / "names.csv").write_text("mine")

    outcome = command("example", "--out", tmp_path)

    assert (outcome.status, "names.csv exists" in outcome.err) == (2, True)
    assert (tmp_path / "names.csv").read_text() == "mine" and not (tmp_path / "payments.csv").exists()


@pytest.mark.parametrize(("out", "cause"), [("file/inside", "Cannot write the example"), ("s3a://b/c", "local folder")])
def test_a_place_that_cannot_take_it_is_named(command, tmp_path, monkeypatch, out, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    outcome = command("example", "--out", out)
    assert (outcome.status, cause in outcome.err) == (2, True)


def test_a_misspelt_table_gets_a_hint(spark):
    with pytest.raises(tk.InputError, match='Did you mean "payments"'):
        tk.read_example(spark, "payment")
