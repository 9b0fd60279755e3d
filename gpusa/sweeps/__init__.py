"""Many runs over a grid of options, on this machine or on a Dask cluster."""
