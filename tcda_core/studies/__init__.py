"""The papers' comparisons as simulation experiments: one file for each study, and what they share."""
