"""Distances, energies and DMs in the universe, and what a survey detects of a population."""
