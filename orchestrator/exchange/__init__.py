"""Runs that come and go as rows: imported, asked for, told, exported and predicted."""
