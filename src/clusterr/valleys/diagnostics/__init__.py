"""The warnings of `Valleys`."""
