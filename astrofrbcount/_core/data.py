"""Locate the published values that ship with the package."""

from importlib.resources import files
from pathlib import Path


def catalog_path(name: str) -> Path:
    """Return the path of ``name`` inside the ``catalogs`` folder."""
    package = Path(str(files("astrofrbcount")))
    installed = package / "catalogs"
    # In a checkout the folder lies beside the package.
    return (installed if installed.is_dir() else package.parent / "catalogs") / name
