"""A result as one HTML file."""

from tightknit.report.summary import summary_html
from tightknit.tables.result import Result


def render_page(result: Result) -> str:
    """The text of report.html."""
    return f'<!doctype html><meta charset="utf-8"><title>tightknit</title>{summary_html(result)}'
