"""Neo in, Neo out: units, times, gaps, reading, saving and steps over a Block."""
