"""The user's Python functions: what they consist of, and calling them in a child interpreter."""
