"""The ways to summarise and whiten rows, one a file. chain.py lists them."""
