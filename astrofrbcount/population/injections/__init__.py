"""The sky's counts, measured through the bursts that were injected into a search."""
