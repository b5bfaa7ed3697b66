"""Finding storms in gridded fields."""
