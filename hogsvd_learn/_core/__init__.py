"""The numerics, one file a stage, on NumPy and SciPy alone."""
