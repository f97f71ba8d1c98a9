"""Attachment to the Open Ephys GUI."""
