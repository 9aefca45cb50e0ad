"""The checks behind the warnings of `Valleys`."""
