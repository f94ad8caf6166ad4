"""HTML and terminal output in which users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


def table(caption: str, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A table for a notebook or a page. All the arguments are plain text, and may have lines."""

    def line(tag: str, cells: Iterable[str]) -> str:
        lines = (escape(cell).replace("\n", "<br>") for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in lines)}</tr>\n"

    title = f'<caption style="text-align: left">{escape(caption)}</caption>' if caption else ""
    body = "".join(line("td", row) for row in rows)
    # The classes keep MathJax away from dollar signs in names.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{title}'
        f"<thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
    )


def printable(text: str) -> str:
    """With escapes for whatever could break a line or drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
