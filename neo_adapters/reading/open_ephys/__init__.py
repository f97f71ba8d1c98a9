"""The two formats that the Open Ephys GUI writes: Binary, and the older one."""
