"""The workflow's config: loading and checking it, and spelling out what it asks for."""
