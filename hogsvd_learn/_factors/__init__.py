"""Factors of noisy tables: their signal, its gaps and rotation, and who uses each."""
