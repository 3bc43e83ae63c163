"""What a factor model warns of."""
