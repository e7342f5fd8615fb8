"""The boards as one offline HTML page."""

from html import escape

from shiftbench.leaderboard.results import Results
from shiftbench.leaderboard.text import as_markdown


def as_html(results: Results) -> str:
    return f"<!doctype html><meta charset=utf-8><pre>{escape(as_markdown(results.boards))}</pre>"
