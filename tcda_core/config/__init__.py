"""The experiment file: one module of settings per topic. Imports nothing heavier than pydantic."""
