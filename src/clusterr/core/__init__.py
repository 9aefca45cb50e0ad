"""The methods, on plain matrices: no files, no names in results, no scikit-learn estimator."""
