"""Filters that several subjects share."""
