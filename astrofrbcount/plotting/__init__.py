"""Figures. Each function draws on ``ax``, or on a new figure, and returns the Axes.

No function shows the figure or changes matplotlib's settings. Series differ in marker and line
style as well as colour, so that they can be told apart in greyscale.
"""

from .counts import plot_counts, plot_model_comparison
from .diagnostics import (
    plot_likelihood,
    plot_null_distribution,
    plot_threshold_scan,
    plot_threshold_search,
    plot_trend,
)
from .injections import plot_injection_fit, plot_recovery
from .local_slope import plot_local_slope
from .population import plot_energy_function, plot_profiles, plot_redshift_dm
from .repetition import plot_burst_rate, plot_campaigns, plot_waiting_times
from .sky import plot_break_fluence, plot_break_profile, plot_forecast, plot_sky_rate

__all__ = [
    "plot_break_fluence",
    "plot_break_profile",
    "plot_burst_rate",
    "plot_campaigns",
    "plot_counts",
    "plot_energy_function",
    "plot_forecast",
    "plot_injection_fit",
    "plot_likelihood",
    "plot_local_slope",
    "plot_model_comparison",
    "plot_null_distribution",
    "plot_profiles",
    "plot_recovery",
    "plot_redshift_dm",
    "plot_sky_rate",
    "plot_threshold_scan",
    "plot_threshold_search",
    "plot_trend",
    "plot_waiting_times",
]
