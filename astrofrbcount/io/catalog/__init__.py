"""Turn a raw table into the rows of a burst table: roles, thresholds, cuts and the schema."""
