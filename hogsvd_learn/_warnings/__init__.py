"""What a fit warns of, one cause a file."""
