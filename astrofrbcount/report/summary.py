"""What a result says, before it is laid out for a terminal or as a web page."""

from typing import NamedTuple


class TextTable(NamedTuple):
    """A table for the summary and the web page."""

    title: str
    #: The first is the heading.
    rows: list[list[str]]
    #: The columns that hold words, and so are flush left.
    left: tuple[int, ...] = (0,)
    #: A line above the table, and how to read it.
    caption: str = ""
    legend: str = ""


class Summary(NamedTuple):
    headline: str
    conclusions: list[str]
    tables: list[TextTable]
    #: Lists of remarks, by their titles.
    remarks: dict[str, list[str]]
