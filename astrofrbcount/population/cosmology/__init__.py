"""Energies, distances, and the counts of a population that is spread through the universe."""
