"""Dense, sparse and Dask rows, each turned into class summaries."""
