"""The paper's method, CluStErr, and its extensions."""
