"""The many-shift calls. Start at `calls`."""
