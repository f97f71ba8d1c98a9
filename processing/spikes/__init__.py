"""Rhythms in spike trains."""
