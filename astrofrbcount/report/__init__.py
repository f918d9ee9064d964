"""`analyze`, the reproduction of the paper, and their text, JSON, LaTeX and HTML."""
