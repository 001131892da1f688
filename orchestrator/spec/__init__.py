"""A campaign file as validated, frozen objects."""
