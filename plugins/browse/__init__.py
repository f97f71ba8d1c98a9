"""A recording, or saved results, turned into what the docks show."""
