"""Make the files of a report."""

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..findings import Findings
from ..sections import SECTIONS
from . import export, figures, page, paper
from .folder import check_free, write_files

#: The files that every report has, besides its figures.
FILES = ("index.html", "results.json", "bursts.ecsv", "table.tex", "references.bib")


def picture_files(pictures: dict[str, figures.Picture]) -> dict[str, bytes]:
    return {
        f"{name}.{kind}": getattr(picture, kind)
        for name, picture in pictures.items()
        for kind in ("png", "pdf")
    }


def _earlier_figures(directory: Path, names: Iterable[str]) -> list[str]:
    """Return the files of these figures that an earlier report in this folder lists as its own."""
    possible = {f"{name}.{kind}" for name in names for kind in ("png", "pdf")}
    try:
        listed = json.loads((directory / "results.json").read_bytes())["files"]
        return [name for name in listed if name in possible]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_folder(
    directory: Path,
    texts: dict[str, str],
    results: dict[str, Any],
    pictures: dict[str, figures.Picture],
    figure_names: Iterable[str],
    overwrite: bool,
) -> Path:
    """Write the texts, JSON and figures, and remove an earlier report's leftover figures.

    The first text is the page, whose path is returned.
    """
    directory, files = directory.expanduser(), picture_files(pictures)
    page_name, *others = texts
    names = [page_name, "results.json", *others]
    texts = texts | {"results.json": export.as_json(results | {"files": [*names, *files]}) + "\n"}
    files |= {name: text.encode(errors="replace") for name, text in texts.items()}
    stale = [name for name in _earlier_figures(directory, figure_names) if name not in files]
    write_files(directory, files, overwrite, stale)
    return directory / page_name


def write_report(found: Findings, directory: Path, overwrite: bool) -> Path:
    check_free(directory.expanduser(), FILES, overwrite)
    pictures, bursts = figures.report_figures(found), io.StringIO()
    found.bursts.write(bursts, format="ascii.ecsv")
    texts = {
        "index.html": page.as_html(found, pictures),
        "bursts.ecsv": bursts.getvalue(),
        "table.tex": paper.as_latex(found),
        "references.bib": paper.as_bibtex(found),
    }
    names = [name for section in SECTIONS for name in section.figure_names]
    return write_folder(directory, texts, export.as_dict(found), pictures, names, overwrite)
