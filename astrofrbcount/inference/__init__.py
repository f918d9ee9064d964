"""The public statistics: tables and units in, frozen results out."""
