"""The fewest centres that explain a share of the signal. docs/modules.md has the theory."""
