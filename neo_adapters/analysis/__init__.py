"""Every step that fits, over a Block."""
