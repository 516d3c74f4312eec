"""The examples of the manual, the docstrings, `--help` and the notebook: finding and running them."""

import ast
import doctest
import inspect
import json
import os
import re
import shlex
import subprocess
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import click

from tightknit import cli

_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_PROGRESS = re.compile(r"^\[\d+:\d\d\] .*\n", re.MULTILINE)
_NEEDS = "# Needs "


class Example(NamedTuple):
    """`kind` names a method of `Reader`. `shown` is None if no output is shown, and in it "..." stands for any text."""

    kind: str
    source: str
    shown: str | None = None


def blocks_of(page):
    return [(language, textwrap.dedent(body)) for _, language, body in _FENCE.findall(page)]


def needs_of(page):
    """What the blocks that cannot run here say that they need."""
    return [body.partition("\n")[0].removeprefix(_NEEDS) for _, body in blocks_of(page) if body.startswith(_NEEDS)]


def in_page(page):
    examples = []
    for language, body in blocks_of(page):
        if body.startswith(_NEEDS):
            continue
        if language == "console":
            calls = re.split(r"^\$ ", body.replace("\\\n", ""), flags=re.MULTILINE)[1:]
            examples += [Example("shell", *call.split("\n", 1)) for call in calls]
        elif language == "sh":
            examples += [Example("shell", line) for line in body.replace("\\\n", "").splitlines()]
        elif language == "pycon":
            examples += in_docstring(body)
        else:
            assert language in ("python", "toml", "sql"), f"A block in the language {language!r} cannot be run:\n{body}"
            examples.append(Example(language, body))
    return examples


def in_docstring(text):
    return [Example("python", one.source, one.want) for one in doctest.DocTestParser().get_examples(text)]


def in_notebook(text):
    """Each cell of code, with what it printed, and the HTML of its value or else that value's text."""

    def shown(output):
        assert output["output_type"] in ("stream", "execute_result"), output
        data = output.get("data", {})
        return "".join(output.get("text") or data.get("text/html") or data["text/plain"])

    cells = (cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
    return [Example("cell", "".join(cell["source"]), "".join(map(shown, cell["outputs"]))) for cell in cells]


def help_pages(command=cli.tightknit, words=()):
    """The `--help` of every command, by the words that call it."""
    pages = {words: command.get_help(click.Context(command, max_content_width=110))}
    for name, inner in getattr(command, "commands", {}).items():
        pages |= help_pages(inner, (*words, name))
    return pages


def in_help(text):
    """The commands with which a `--help` ends."""
    title, *lines = inspect.cleandoc(text.rpartition("\n\n")[2]).splitlines()
    return [Example("shell", line.strip()) for line in lines] if title.startswith("Example") else []


class Reader:
    """Someone who types examples one after another, in the working folder."""

    def __init__(self, spark, names):
        self._spark = spark
        self._names = dict(names)

    def differences(self, examples):
        """Each example whose output is not what it shows, with that output."""
        outputs = ((example, self.output(example)) for example in examples)
        return [(example, output) for example, output in outputs if not is_shown(example.shown, output)]

    def output(self, example):
        with redirect_stdout(StringIO()) as output:
            getattr(self, example.kind)(example)
        return _PROGRESS.sub("", output.getvalue())

    def shell(self, example):
        program, *arguments = shlex.split(example.source, comments=True)
        if program == "cd":
            os.chdir(*arguments)
        elif program == "tightknit":
            with redirect_stdout(StringIO()) as terminal, redirect_stderr(terminal):
                status = cli.run(arguments)
            assert bool(status) == ("error: " in (example.shown or "")), f"{example.source}\n{terminal.getvalue()}"
            print(terminal.getvalue(), end="")
        else:
            print(subprocess.run(example.source, shell=True, check=True, capture_output=True, text=True).stdout, end="")

    def python(self, example):
        if (value := self._value(example.source)) is not None:
            print(repr(value))

    def cell(self, example):
        if (value := self._value(example.source)) is not None:
            print(getattr(value, "_repr_html_", lambda: None)() or repr(value))

    def toml(self, example):
        """The first line names the file."""
        Path(re.match(r"# (\w+\.toml)\n", example.source)[1]).write_text(example.source)

    def sql(self, example):
        assert self._spark.sql(example.source).collect(), f"No row answers {example.source}"

    def _value(self, source):
        """Run the code, and return the value of its last line, as a prompt or a notebook does."""
        code = ast.parse(source)
        last = (
            code.body.pop().value if isinstance(code.body[-1], ast.Expr) else ast.Constant(None, lineno=1, col_offset=0)
        )
        exec(compile(code, "<example>", "exec"), self._names)
        return eval(compile(ast.Expression(last), "<example>", "eval"), self._names)


def is_shown(shown, output):
    def tidy(text):
        return "".join(f"{line.rstrip()}\n" for line in text.strip().splitlines())

    return shown is None or doctest.OutputChecker().check_output(tidy(shown), tidy(output), doctest.ELLIPSIS)
