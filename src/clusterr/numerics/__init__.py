"""Small numerical tools that every method uses."""
