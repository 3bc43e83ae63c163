"""The permutation test: how labels are shuffled, the refits, and the result."""
