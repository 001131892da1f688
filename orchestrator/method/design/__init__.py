"""Choosing sites: the first design, and those that follow a level."""
