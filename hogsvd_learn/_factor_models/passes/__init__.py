"""Passes over rows that are centred by class and adjusted for covariates."""
