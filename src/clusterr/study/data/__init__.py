"""The applications' data: fetching it, and turning it into matrices."""
