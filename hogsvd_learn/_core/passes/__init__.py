"""Passes over dense, sparse, Dask and streamed rows, which sum them up by class."""
