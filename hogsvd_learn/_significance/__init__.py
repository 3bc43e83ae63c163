"""Shuffles, their nulls and the step-down. No estimator is known here."""
