"""BLAS, LAPACK, Lanczos and memory. Nothing here knows of classes."""
