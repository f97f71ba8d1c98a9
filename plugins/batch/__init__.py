"""Many recordings: on this computer's cores, or on a Dask cluster."""
