"""All that hogsvd and HOGSVD need. Nothing here knows what is built on it."""
