"""Files to burst tables."""

from .catalog import load_sample, read_catalog, register_readers

__all__ = ["load_sample", "read_catalog", "register_readers"]
