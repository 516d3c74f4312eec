import base64
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import report_cases as cases
import tightknit as tk
from report_cases import as_document, summary, summary_html

SKETCH = re.compile(r'<img alt="[\w ,]+" src="data:image/svg\+xml;base64,([\w+/=]+)">')
SHAPES = {"svg", "rect", "path", "circle", "text"}


def sketches(result):
    return [ElementTree.fromstring(base64.b64decode(image)) for image in SKETCH.findall(result._repr_html_())]


def test_a_summary_says_who_how_strong_and_how_sure():
    result = cases.contrast()
    result.run["notes"].append("Try a cap.")
    assert summary(result, "out/").split("\n") == [
        "2 groups grew tighter",
        "",
        "Group 1: bo, ana and cy",
        "   3 members. The weight of their 3 ties rose from 3 to 13.",
        "   Score 6.667. Proven best.",
        "",
        "Group 2: di, ed and flo",
        "   3 members. The weight of their 3 ties rose from 3 to 12.",
        "   Score 6. Within 4% of the best: no group outside the earlier groups scores above 6.25.",
        "",
        "The score is the tie weight that the average member gained inside the group.",
        "Try a cap.",
        "",
        "Report: out/report.html",
    ]


@pytest.mark.parametrize(
    ("kind", "phrase"),
    [
        (cases.densest, "4 members with 6 ties, of total weight 12."),
        (cases.coherent, "What changed around ana"),
        (cases.coherent, "Stable core: ana and bo\n   Changed around it: cy, di and ed"),
        (cases.batch, "for 8 queries"),
        (cases.similar, 'Commonest labels: "work" (21 ties) and "ana" (6 ties).'),
        (cases.similar, "from 4 up.\n   Similarity 2. Proven best at this density or above."),
        (cases.hierarchy, "6 members with 6 ties: 40% of those possible."),
        (cases.hierarchy, "Proven best inside level 1."),
        (cases.bipartite, "3 sources and 2 destinations with 4 ties"),
        (cases.evolving, "4 members in 3 snapshots from 9 to 11, with a mean value of 9."),
        (cases.blocks, "Region 1: di, cy, bo and ana"),
        (cases.scheduled, "from 2026-01-01 to 2026-01-03\n\n2026-01-03 · Group 1: ed, flo and gus"),
    ],
)
def test_each_job_has_its_own_words(kind, phrase):
    assert phrase in summary(kind())


@pytest.mark.parametrize(("p_value", "is_noise"), [(0.01, False), (0.05, False), (0.0501, True), (0.9, True)])
def test_a_region_that_may_be_noise_says_so(p_value, is_noise):
    text = summary(cases.blocks(p_value=p_value))
    assert ("not significant" in text.lower()) == text.startswith("No significant region") == is_noise


@pytest.mark.parametrize(
    ("bound", "phrase"),
    [
        (None, "Not proven best: no bound is known"),
        (float("inf"), "Not proven best: no bound is known"),
        (2.0, "Not proven best: no group scores above 2."),
        (2.00001, "Within 0.01% of the best: no group scores above 2.001."),
        (9.0, "Not proven best: no group scores above 9."),
    ],
)
def test_no_wording_claims_more_than_the_bound(bound, phrase):
    group = cases.grown(cases.PEOPLE[:3], upper_bound=bound, optimal=False)
    assert phrase in summary(cases.built("contrast", [group]))


def test_the_options_that_shape_a_score_are_named():
    result = cases.built("contrast", [cases.grown(cases.PEOPLE[:3])], direction="disappearing", alpha=0.5, cap=5)
    assert "lost inside the group, with later weights multiplied by 0.5 and each tie's change capped at 5." in repr(
        result
    )


def test_a_large_result_gives_a_short_summary():
    text = summary(cases.built("contrast", [cases.grown(range(n * 40, n * 40 + 40)) for n in range(30)]))
    assert "and 28 more" in text and "This shows 10 of 30 groups." in text
    assert len(text.split("\n")) < 60


@pytest.mark.parametrize("job", [*cases.JOBS, "a job of a later release"])
def test_an_empty_result_says_so(job):
    assert summary(cases.empty(job)).startswith("No ")
    assert as_document(cases.empty(job)) == '{"subgraphs": []}'


@pytest.mark.parametrize("kind", cases.KINDS)
def test_ids_cannot_act_on_a_terminal_or_a_notebook(kind):
    result = kind(["\x1b[2J\n<img src=x>", "\x9b\u202e", *cases.PEOPLE[2:]])
    result.run["notes"].append("\x1b<img>")
    assert all(line.isprintable() for line in summary(result, "\x1b").split("\n"))
    assert "\\x1b[2J\\n&lt;img src=x&gt;" in summary_html(result) and "<img" not in SKETCH.sub("", result._repr_html_())
    assert {element.tag.partition("}")[2] for svg in sketches(result) for element in svg.iter()} == SHAPES
    assert as_document(result).isascii() and as_document(result).isprintable()


def test_a_notebook_draws_each_member_and_tie(spark):
    before = spark.createDataFrame([("ana", "bo", 3.0)], "src string, dst string, weight double")
    after = spark.createDataFrame([("ana", "bo", 2.0), ("bo", "cy", 9.0), ("ana", "cy", 9.0)], before.schema)
    (svg,) = sketches(tk.contrast(before, after))
    assert [text.text for text in svg.findall("{*}text")][:-1] == ["ana", "bo", "cy"]
    ana, bo, cy = (f"{circle.get('cx')} {circle.get('cy')}" for circle in svg.findall("{*}circle"))
    colours = {path.get("d"): path.get("stroke") for path in svg.findall("{*}path")}
    assert colours == {f"M{ana}L{bo}": "#1f66c1", f"M{ana}L{cy}": "#d9640a", f"M{bo}L{cy}": "#d9640a"}


def test_the_document_is_strict_json_with_every_member():
    def refuse(constant):
        raise AssertionError(constant)

    last = json.loads(as_document(cases.similar([2**63 - 1, *range(7)])), parse_constant=refuse)["subgraphs"][-1]
    assert (last["subgraph"], last["lambda_min"], last["lambda_max"]) == (3, 4.0, None)
    assert last["members"] == [{"id": each} for each in [*range(6), 2**63 - 1]]


def test_the_document_keeps_dates_apart():
    groups = json.loads(as_document(cases.scheduled()))["subgraphs"]
    assert [(group["date"][-2:], len(group["members"])) for group in groups] == [("01", 3), ("02", 4), ("03", 3)]


def test_a_summary_imports_no_heavy_library():
    code = "import sys, tightknit.report.summary; print({'jinja2', 'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
