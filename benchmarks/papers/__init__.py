"""The five papers' own experiments."""
