"""What a result says, before it is laid out for a terminal or as a web page."""

from typing import NamedTuple


class TextTable(NamedTuple):
    """A table for the summary and the web page."""

    title: str
    #: The rows of cells; the first row is the heading.
    rows: list[list[str]]
    #: The columns that hold words, and so are flush left.
    left: tuple[int, ...] = (0,)
    #: The line above the table, and the text below it that says how to read it.
    caption: str = ""
    legend: str = ""


class Summary(NamedTuple):
    headline: str
    conclusions: list[str]
    tables: list[TextTable]
    #: Lists of remarks, by their titles.
    remarks: dict[str, list[str]]
