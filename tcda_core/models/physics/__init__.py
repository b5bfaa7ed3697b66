"""Column physics shared by the global and regional models."""
