"""Tremor and movement in limb motion."""
