"""All that hogsvd and HOGSVD need. Nothing here knows what is built on it.

Start at ``decompose`` in chain.py.
"""
