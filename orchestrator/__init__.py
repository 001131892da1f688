"""Build an accurate emulator of an expensive simulator from as few runs as possible."""
