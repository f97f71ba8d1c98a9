"""The frame round the docks: their arrangement, the toolbar and the status line."""
