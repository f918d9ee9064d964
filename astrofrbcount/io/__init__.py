"""Files to burst tables. `reading` lists the steps."""

from .connect import register_readers
from .reading import load_sample, read_catalog

__all__ = ["load_sample", "read_catalog", "register_readers"]
