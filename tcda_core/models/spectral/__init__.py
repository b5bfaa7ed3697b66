"""The embedded global model: the moist primitive equations in spherical harmonics and sigma levels."""
