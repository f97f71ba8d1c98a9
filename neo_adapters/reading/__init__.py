"""One way in for files, with each format's corrections in a module of its own."""
