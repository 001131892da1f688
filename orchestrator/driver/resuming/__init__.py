"""Coming back to stored runs: what may have changed since, and how the runs are kept."""
