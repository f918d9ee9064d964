"""From a raw table to the rows of a burst table: roles, thresholds, cuts and the schema."""
