"""Rows that are one burst: merging, components and look-alikes."""
