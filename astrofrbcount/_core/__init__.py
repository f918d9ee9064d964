"""What every part of the package shares: checks, the validator and the Monte-Carlo driver."""
