"""The embedded limited-area model."""
