"""The readers of what a simulator wrote, one format to a module. `Reader` chooses among them."""
