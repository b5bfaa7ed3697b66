"""The storm itself as observations: its position, motion and wind profile (Wu, Lien, Chen and Zhang 2010)."""
