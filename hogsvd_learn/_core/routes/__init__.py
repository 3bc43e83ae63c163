"""The ways from labelled rows to a solution, one a file. choice.py lists them."""
