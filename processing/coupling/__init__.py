"""Phase locking between two rhythms."""
