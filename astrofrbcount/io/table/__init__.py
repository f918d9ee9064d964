"""The headings, cells and columns of any table, before they are given a meaning."""
