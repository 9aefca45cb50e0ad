"""The scikit-learn estimators, which keep the result of a fit and expose it as attributes."""
