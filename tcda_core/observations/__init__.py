"""The observation table, operators, quality control and vortex observations."""
