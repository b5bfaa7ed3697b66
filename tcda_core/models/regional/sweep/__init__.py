"""The regional time step as it is run: the arithmetic of `dynamics.integrate`, ordered to stay in the caches."""
