"""Attachment to hosts: Open Ephys, LSL, file replay, SpikeInterface, ephyviewer and Dask."""
