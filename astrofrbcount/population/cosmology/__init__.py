"""The models of a population that is spread through the universe, and their fit to surveys."""
