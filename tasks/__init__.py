"""Prefect tasks: read from the store, call the core, commit, return a reference."""
