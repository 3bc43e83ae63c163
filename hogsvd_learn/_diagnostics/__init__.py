"""Checks of a fit that refit its estimator, and so sit above the estimators."""
