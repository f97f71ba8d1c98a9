"""Signals with known truth."""
