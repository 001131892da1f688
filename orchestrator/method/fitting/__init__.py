"""Fitting emulators to the runs so far, and judging them."""
