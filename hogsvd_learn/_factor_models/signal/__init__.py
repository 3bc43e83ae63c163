"""One table's noise, gaps, wild rows, axes and rotation. No test or view is known."""
