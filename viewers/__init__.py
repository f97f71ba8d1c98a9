"""The docks and the HTML report. They draw, and compute nothing."""
