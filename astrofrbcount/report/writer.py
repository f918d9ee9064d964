"""Make the files of a report."""

import io
import json
from pathlib import Path

from . import export, figures, latex, page
from .findings import Findings
from .folder import check_free, write_files
from .sections import SECTIONS

#: The files that every report has, besides its figures.
FILES = ("index.html", "results.json", "bursts.ecsv", "table.tex", "references.bib")


def picture_files(pictures: dict[str, figures.Picture]) -> dict[str, bytes]:
    return {
        f"{name}.{kind}": getattr(picture, kind)
        for name, picture in pictures.items()
        for kind in ("png", "pdf")
    }


def _earlier_figures(directory: Path) -> list[str]:
    """Return the figures that an earlier report here says are its own."""
    names = [name for section in SECTIONS for name in section.figure_names]
    possible = {f"{name}.{kind}" for name in names for kind in ("png", "pdf")}
    try:
        return [
            name
            for name in json.loads((directory / "results.json").read_bytes())["files"]
            if name in possible
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_report(found: Findings, directory: Path, overwrite: bool) -> Path:
    directory = directory.expanduser()
    check_free(directory, FILES, overwrite)
    pictures = figures.report_figures(found)
    files = picture_files(pictures)
    bursts = io.StringIO()
    found.bursts.write(bursts, format="ascii.ecsv")
    results = export.as_dict(found) | {"files": [*FILES, *files]}
    texts = (
        page.as_html(found, pictures),
        export.as_json(results) + "\n",
        bursts.getvalue(),
        latex.as_latex(found),
        latex.as_bibtex(found),
    )
    files |= {name: text.encode(errors="replace") for name, text in zip(FILES, texts, strict=True)}
    stale = [name for name in _earlier_figures(directory) if name not in files]
    write_files(directory, files, overwrite, stale)
    return directory / FILES[0]
