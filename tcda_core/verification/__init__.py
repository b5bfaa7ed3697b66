"""Scores, significance tests and health checks."""
