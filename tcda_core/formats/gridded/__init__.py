"""Gridded files of any maker, as one catalogue of named horizontal fields."""
