"""The look that the docks share, and the plots that they draw on."""
