"""The scikit-learn estimators, which hold a result and delegate to it."""
