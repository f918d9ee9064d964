"""Seeded simulations that check the statistics' calibration: ``make validate``."""
