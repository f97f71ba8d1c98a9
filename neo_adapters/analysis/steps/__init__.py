"""What is done with each kind of source: its tracker, its summaries and its pictures."""
