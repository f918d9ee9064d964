"""The report as one self-contained web page."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.columns import unmask
from ..._core.display import printable
from ..._core.strings import distinct
from ..._core.types import Array
from ..._version import __version__
from ...io.catalog.provenance import recall
from ..findings import Findings
from ..in_print import MINUS, with_survey_label
from ..summary import Summary
from .text import summarize

if TYPE_CHECKING:
    from .figures import Picture  # matplotlib is slow to import

#: A browser cannot show more rows than this; bursts.ecsv always has them all.
_MOST_ROWS = 50_000

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 66rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
.answer { background: #f1f6fa; border-left: 4px solid #0072b2; padding: .1rem 1rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #e2e2e2;
         white-space: nowrap; }
td:last-child { white-space: normal; min-width: 14rem; }
.figures { display: grid; gap: 1.5rem;
           grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); }
figure { margin: 0; }
img { width: 100%; height: auto; }
nav { margin-bottom: 1rem; }
nav a { margin-right: 1rem; color: #005a8e; white-space: nowrap; }
figcaption, small { font-size: .85rem; color: #555; }
"""


def _text(text: object) -> str:
    """Escape text, and give the summary's ASCII its proper symbols."""
    return MINUS.sub("−", escape(printable(text)).replace("+/-", "±"))


def _prose(text: str) -> str:
    return _text(text).replace(" ~ F^alpha", " ∝ F<sup>α</sup>").replace("alpha = ", "α = ")


def _with_contents(body: str) -> str:
    """Give each heading an anchor, and put a list of them in front."""
    titles = re.findall("<h2>(.*?)</h2>", body)
    for i, title in enumerate(titles, 1):
        body = body.replace(f"<h2>{title}</h2>", f'<h2 id="section-{i}">{title}</h2>', 1)
    links = (f'<a href="#section-{i}">{title}</a>' for i, title in enumerate(titles, 1))
    return f'<nav aria-label="Sections">{" ".join(links)}</nav>\n{body}'


def _table(rows: Iterable[Sequence[object]]) -> str:
    heading, *body = rows
    lines = [
        "<thead><tr>" + "".join(f"<th>{_text(c)}</th>" for c in heading) + "</tr></thead><tbody>"
    ]
    lines += ["<tr>" + "".join(f"<td>{_text(c)}</td>" for c in row) + "</tr>" for row in body]
    return '<div class="scroll"><table>' + "\n".join(lines) + "</tbody></table></div>"


def _list(title: str, items: list[str]) -> str:
    entries = "".join(f"<li>{_text(item)}</li>" for item in items)
    return f"<h2>{title}</h2><ul>{entries}</ul>" if items else ""


def _in_print(column: Array) -> Array:
    words, which = distinct(np.asarray(column))
    return np.array([with_survey_label(word) for word in words])[which]


def _bursts(found: Findings) -> str:
    table = found.bursts[:_MOST_ROWS]

    def numbers(name: str) -> list[str]:
        values, mask, _ = unmask(table[name])
        missing = np.isnan(values) | (False if mask is None else mask)
        return ["" if gap else f"{value:.6g}" for value, gap in zip(values, missing, strict=True)]

    unit = found.sample.unit
    quantity = found.quantity + ("" if unit is None else f" ({unit})")
    values = numbers(found.value)
    if f"{found.value}_is_limit" in table.colnames:
        limits = table[f"{found.value}_is_limit"]
        values = [f">{text}" if limit else text for text, limit in zip(values, limits, strict=True)]
    cells = {
        "Burst": [name or f"row {i}" for i, name in enumerate(table["name"], 1)],
        "Survey": _in_print(table["survey"]),
        quantity: values,
        "Threshold": numbers(f"{found.value}_threshold"),
        "Threshold from": table["threshold_source"],
        "Used": np.where(found.counted[:_MOST_ROWS], "yes", "no"),
        "Why left out": _in_print(found.reasons[:_MOST_ROWS]),
    }
    more = len(found.bursts) - len(table)
    note = f"<p>The other {more} bursts are in bursts.ecsv.</p>" if more else ""
    return _table([list(cells), *zip(*cells.values(), strict=True)]) + note


def as_html(found: Findings, pictures: "dict[str, Picture]") -> str:
    inputs, bursts = recall(found.bursts.meta, "inputs"), f"<h2>Bursts</h2>\n{_bursts(found)}"
    summary = summarize(found)
    return lay_out(summary, pictures, inputs, found.seed, bursts)


def lay_out(
    summary: Summary,
    pictures: "dict[str, Picture]",
    inputs: list[dict[str, Any]],
    seed: int,
    appendix: str = "",
) -> str:
    """Return the HTML page of any report; ``appendix`` is extra HTML to put near the end."""
    figures = "".join(
        f'<figure><img alt="{_text(p.caption)}" src="data:image/png;base64,'
        f'{base64.b64encode(p.png).decode()}"><figcaption>{_text(p.caption)} ({name}.pdf)'
        "</figcaption></figure>"
        for name, p in pictures.items()
    )
    tables = "".join(
        f"<h2>{table.title}</h2>\n{_table(table.rows)}\n"
        + (f"<p><small>{_text(table.legend)}</small></p>\n" if table.legend else "")
        for table in summary.tables
    )
    files = [f"{item['file']} (SHA-256 {item['sha256']})" for item in inputs if item.get("sha256")]
    run = f"astrofrbcount {__version__} with seed {seed}; results.json has the options"
    answer = "".join(f"<p>{_prose(text)}</p>" for text in summary.conclusions)
    body = f"""<div class="answer">{answer}</div>
{tables}
<h2>Figures</h2>
<div class="figures">{figures}</div>
{"".join(_list(title, items) for title, items in summary.remarks.items())}
{appendix}
{_list("Made from", [*files, run])}"""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>FRB source counts</title><style>{_STYLE}</style></head><body>
<h1>FRB source counts</h1>
<p>{_prose(summary.headline)}.</p>
{_with_contents(body)}
</body></html>
"""
