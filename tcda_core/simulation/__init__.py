"""Simulation experiments: a synthetic world, a typhoon in it, and the files that observing it would give."""
