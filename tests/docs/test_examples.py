"""Every example runs as it is written, and prints what it shows."""

import base64
import re
from pathlib import Path

import pytest

import tightknit as tk
from doc_examples import Reader, help_pages, in_docstring, in_help, in_notebook, in_page, needs_of
from tightknit.readers.example import write_example

ROOT = Path(__file__).parents[2]
MANUAL = {file.name: file for file in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
# The blocks of development.md are pieces of the library's own source.
PAGES = {name: file.read_text() for name, file in MANUAL.items() if name != "development.md"}
NOTEBOOK = (ROOT / "docs" / "tutorial.ipynb").read_text()
DOCSTRINGS = {name: getattr(tk, name).__doc__ for name in tk.__all__ if name != "InputError"} | {"tk": tk.__doc__}


@pytest.fixture
def newcomer(spark, tmp_path, monkeypatch):
    """In an empty folder, with nothing imported."""
    monkeypatch.chdir(tmp_path)
    yield Reader(spark, {})
    spark.sql("DROP SCHEMA IF EXISTS town CASCADE")


@pytest.fixture
def reader(spark, tmp_path, newcomer):
    """With the example's files, `tk` and `spark`."""
    write_example(tmp_path)
    return Reader(spark, {"tk": tk, "spark": spark})


def check(reader, examples):
    assert examples
    wrong = [f"{one.source}\nshows\n{one.shown}\nbut gives\n{output}" for one, output in reader.differences(examples)]
    assert not wrong, "\n".join(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if in_page(page)])
def test_a_page_is_true(name, newcomer, request):
    starts_afresh = name in ("README.md", "tutorial.md")
    check(newcomer if starts_afresh else request.getfixturevalue("reader"), in_page(PAGES[name]))


@pytest.mark.slow
def test_the_notebook_is_true(newcomer):
    check(newcomer, in_notebook(NOTEBOOK))


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCSTRINGS)
def test_a_docstring_is_true(name, reader):
    check(reader, in_docstring(DOCSTRINGS[name]))


@pytest.mark.slow
def test_the_examples_in_help_run(reader):
    check(reader, list(dict.fromkeys(example for page in help_pages().values() for example in in_help(page))))


def test_each_help_ends_with_a_call_of_its_command():
    for words, page in help_pages().items():
        assert in_help(page)[-1].source.startswith(" ".join(["tightknit", *words])), words


def test_only_these_blocks_are_not_run():
    assert {name: len(needs_of(page)) for name, page in PAGES.items() if needs_of(page)} == {
        "README.md": 1,
        "clusters.md": 4,
        "lakes.md": 1,
        "scheduling.md": 2,
        "tutorial.md": 1,
    }


def test_the_notebook_is_small_and_shows_the_ring_without_a_script():
    shown = "".join(cell.shown for cell in in_notebook(NOTEBOOK))
    assert b">elm-florist</text>" in base64.b64decode(re.search(r'svg\+xml;base64,(.*?)"', shown)[1])
    assert "<script" not in NOTEBOOK and len(NOTEBOOK) < 50_000


@pytest.mark.parametrize("name", MANUAL)
def test_every_link_leads_somewhere(name):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", MANUAL[name].read_text()):
        target = MANUAL[name].parent / (path or name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], path


@pytest.mark.slow
@pytest.mark.parametrize(
    "examples",
    [in_page(PAGES["contrast.md"])[:1], in_docstring(tk.densest.__doc__), in_notebook(NOTEBOOK)[:2]],
    ids=["page", "docstring", "notebook"],
)
def test_an_altered_figure_is_noticed(examples, reader):
    *earlier, last = examples
    altered = last._replace(shown=re.sub(r"\d", lambda digit: str((int(digit[0]) + 1) % 10), last.shown, count=1))
    assert [example for example, _ in reader.differences([*earlier, last, altered])] == [altered]


def test_a_command_that_fails_is_noticed_where_no_output_is_shown(reader):
    with pytest.raises(AssertionError, match=r"may\.csv"):
        check(reader, in_page("```sh\ntightknit densest --edges may.csv\n```"))
