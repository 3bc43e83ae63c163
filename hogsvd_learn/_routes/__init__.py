"""The passes over dense, sparse and Dask rows, and the choice of route."""
