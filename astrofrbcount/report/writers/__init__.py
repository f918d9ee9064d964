"""A report as text, JSON, a web page, figures and a folder of files."""
