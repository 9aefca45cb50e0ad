"""Compiled loops. They take C-contiguous float64 and int64 arrays and check nothing."""
