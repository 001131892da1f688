"""An attempt's folder: filling it with the user's files, and finding the results in it."""
