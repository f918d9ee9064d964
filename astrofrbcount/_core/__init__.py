"""Code that the whole package shares: checks, the validator and the Monte-Carlo driver."""
