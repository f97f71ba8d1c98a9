"""What the docks show, and which part of it is in view."""
