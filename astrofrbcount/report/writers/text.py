"""An analysis as the summary for a terminal."""

import os
import textwrap

from ..._core.display import columns, counted, listing, printable
from ...io.catalog.provenance import recall
from ...io.catalog.sources import IN_MEMORY
from ..findings import Findings
from ..summary import Summary

_WIDTH = 100


def headline(found: Findings) -> str:
    sources = [
        os.path.basename(item.get("file") or "") or "the sample of James et al. (2019)"
        for item in recall(found.bursts.meta, "inputs")
        if item.get("file") != IN_MEMORY
    ]
    sample = found.sample
    text = "Source counts N(>F) ~ F^alpha, from the S/N of"
    if found.value != "snr":
        text = f"Cumulative counts N(>F) ~ F^alpha, where F is the {found.quantity}"
        if sample.common_threshold:
            text += f" above {sample.with_unit(sample.common_threshold):.6g}"
        text += ", from"
    text += f" {sample.n} of the {counted(len(found.bursts), found.row_noun)}"
    return text + (f" in {listing(sources, 3)}" if sources else "")


def conclusions(found: Findings) -> list[str]:
    sentences = (text for section in found.sections for text in section.sentences(found))
    return [printable(found.named(text)) for text in sentences]


def summarize(found: Findings) -> Summary:
    lists = (item for section in found.sections for item in section.lists(found).items())
    remarks = {title: list(map(printable, items)) for title, items in lists if items}
    tables = [table for section in found.sections for table in section.tables(found)]
    return Summary(headline(found), conclusions(found), tables, remarks)


def _wrapped(texts: list[str], indent: str = "", hanging: str = "  ") -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + hanging, break_on_hyphens=False)
    return [wrapper.fill(text) for text in texts]


def lay_out(summary: Summary) -> str:
    blocks = [_wrapped([summary.headline]), _wrapped(summary.conclusions)]
    for table in summary.tables:
        lines = [f"  {line}" for line in columns(table.rows, table.left)]
        legend = _wrapped([table.legend] if table.legend else [], "  ", "")
        blocks.append([*_wrapped([table.caption] if table.caption else []), *lines, *legend])
    blocks += [[f"{title}:", *_wrapped(items, "  ")] for title, items in summary.remarks.items()]
    return "\n\n".join(map("\n".join, blocks))
