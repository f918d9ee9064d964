"""The public statistics of one sample. They take tables or arrays, and return frozen results."""
