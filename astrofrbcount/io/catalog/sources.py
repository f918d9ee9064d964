"""Open what the user gives, and choose the tables in it that list bursts."""

from dataclasses import replace
from typing import Any

from astropy.table import Table

from ..._core.columns import as_table
from ..._core.display import listing
from ..formats import Contents, open_tables
from ..table.headings import normalize_name
from ..table.raw import RawTable
from . import roles
from .interpretation import recognise
from .options import Options

#: The name that messages use for a table that is not from a file.
IN_MEMORY = "the table"


def open_source(source: Any, options: Options) -> Contents:
    if isinstance(table := as_table(source), Table):
        raw = RawTable.from_table(table, IN_MEMORY)
        raw.named = table is source or not all(isinstance(name, int) for name in source.columns)
        return Contents([raw])
    named = {normalize_name(str(name)) for name in (*options.columns.values(), options.value or "")}
    named = {name for name in named if name and not name.isdecimal()}

    def is_heading(cell: str) -> bool:
        return roles.is_heading(cell) or normalize_name(cell) in named

    contents = open_tables(source, is_heading, options.decimal)
    return replace(contents, tables=_choose(contents, options))


def _choose(contents: Contents, options: Options) -> list[RawTable]:
    tables, titles = contents.tables, contents.titles
    if options.sheet is not None:
        return [contents.pick(str(options.sheet))]
    listed = {t: raw for t, raw in zip(titles, tables, strict=True) if _lists_bursts(raw, options)}
    broken = {t: raw.problem for t, raw in zip(titles, tables, strict=True) if raw.problem}
    if not listed:
        for title, problem in broken.items():
            raise tables[0].error(problem if len(tables) == 1 else f"in {title!r}, {problem}")
        return [max(tables, key=len)]
    first = next(iter(listed.values()))
    if len(listed) > 1 and not contents.joins_tables:
        raise first.error(
            f"{len(listed)} of its sheets or tables list bursts ({listing(listed, 30)}); choose "
            "one with sheet= (--sheet)"
        )
    if len(listed) > 1:
        first.notes.warn(
            "several_tables",
            f"{len(listed)} of its tables list bursts ({listing(listed)}), and all are read",
            "sheet= (--sheet) chooses one",
        )
    for title, problem in broken.items():
        first.notes.warn(
            "sheet_passed_over", f"its sheet or table {title!r} is skipped, because {problem}"
        )
    return list(listed.values())


def _lists_bursts(raw: RawTable, options: Options) -> bool:
    wanted = options.value or options.columns.get("snr")
    if not len(raw):
        return False
    if wanted is None:
        return bool(roles.snr_candidates(raw)) or "snr" in recognise(raw, options).roles
    if str(wanted).isdecimal():
        return int(wanted) <= len(raw.columns)
    return bool(roles.matching_columns(raw, wanted))
