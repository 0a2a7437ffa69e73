"""The many-shift calls and their back ends."""
