"""The counts over the whole sky: rates, the joint fit of surveys, forecasts and simulation."""
