"""Report an archive's message that the query behind a file failed or was truncated."""

import re
from collections.abc import Iterable, Sequence

from ..table.notes import Notes


def report_status(infos: Iterable[Sequence[str]], notes: Notes) -> None:
    """Warn of a truncated result, and refuse a failed one.

    ``infos`` are the name, value and text of each INFO, as in a VOTable or VizieR's text.
    """
    truncated = failure = None
    for name, value, text in infos:
        said, name = " ".join(f"{value} {text}".split())[:200], name.upper()
        if name == "ERROR" or (name == "QUERY_STATUS" and value.upper() == "ERROR"):
            failure = said
        elif name in ("QUERY_STATUS", "WARNING") and re.search("(?i)overflow|truncated", said):
            truncated = said
    # VizieR reports an error of its own when it stops at the row limit.
    if truncated is not None:
        notes.warn(
            "truncated_query",
            f"the archive says that this result is truncated ({truncated}), so bursts are missing",
            "repeat the query with no limit on the rows",
        )
    elif failure is not None:
        raise ValueError(f"the archive says that the query failed ({failure})")
