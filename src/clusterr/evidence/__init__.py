"""Evidence that applies to any clustering: marker columns and associations."""
