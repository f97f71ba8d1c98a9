"""The panels for tremor, units and ripples. Each is a widget that can stand alone."""
