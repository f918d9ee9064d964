"""Read catalogues into burst tables. The module `reading` lists the steps."""

from .ancillary.survey_file import read_survey
from .connect import register_readers
from .published import load_sample
from .reading import read_catalog

__all__ = ["load_sample", "read_catalog", "read_survey", "register_readers"]
