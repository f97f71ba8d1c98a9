"""Tables of samples or spike times: delimited text, JSON and NumPy files."""
