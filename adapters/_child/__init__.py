"""Scripts that run in the simulator's own interpreter."""
