"""Load and validate the workflow's config, and expand it into scenarios and data sets."""
