"""Live tracking: sources behind one interface, the engine, and where its results go."""
