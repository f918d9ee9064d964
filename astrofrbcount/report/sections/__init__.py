"""The sections of an analysis, one module each. `analyze` and the writers walk this list."""

from .base import Section
from .bursts import BurstAccount
from .campaigns import Campaigns
from .comparison import Comparison
from .injections import Injected
from .method import Method
from .models import Models
from .observations import ArrivalTimes, Observations, Repetition
from .rate import ModelRate, Rate
from .slopes import Slopes
from .threshold_search import ThresholdSearch
from .trend import Trend

#: The sections, in the order in which they are calculated and shown. Each may use earlier ones.
SECTIONS: tuple[type[Section], ...] = (
    Campaigns,
    Slopes,
    Injected,
    Comparison,
    ThresholdSearch,
    Models,
    Trend,
    Observations,
    ModelRate,
    Rate,
    Repetition,
    ArrivalTimes,
    Method,
    BurstAccount,
)
