"""Ensemble filters, localization, inflation, running in place and observation impact."""
