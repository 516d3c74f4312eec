import report_cases as cases


def test_report_draws_the_same_page_again_and_adds_names(spark, command, tmp_path):
    folder, names = tmp_path / "result", tmp_path / "names.csv"
    cases.on(spark, cases.contrast()).write(folder)
    page, record = folder / "report.html", (folder / "run.json").read_bytes()
    first = page.read_text(encoding="utf-8")
    page.unlink()
    assert command("report", folder) == (0, f"Report: {page}\n", "")
    assert page.read_text(encoding="utf-8") == first

    names.write_text("id,name\nana,Ana Lima\n")
    assert command("report", folder, "--names", names).status == 0
    assert "Ana Lima" in page.read_text(encoding="utf-8")
    assert (folder / "run.json").read_bytes() == record


def test_report_on_a_scheduled_folder_draws_a_timeline(spark, command, tmp_path):
    for day in cases.DAYS:
        cases.on(spark, cases.contrast()).write(tmp_path / f"date={day}")
    assert command("report", tmp_path).status == 0
    assert "from 2026-01-01 to 2026-01-03" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_report_refuses_a_folder_that_is_no_result(command, tmp_path):
    outcome = command("report", tmp_path)
    assert outcome.status == 2 and "not a tightknit result" in outcome.err
    assert list(tmp_path.iterdir()) == []
