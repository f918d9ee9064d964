"""One repeating source: its rate and its waiting times."""
