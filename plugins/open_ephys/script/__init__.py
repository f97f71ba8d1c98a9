"""Holds the script alone, since the GUI puts its folder on the import path."""
