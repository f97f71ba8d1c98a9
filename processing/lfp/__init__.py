"""Rhythms and ripples in field potentials."""
