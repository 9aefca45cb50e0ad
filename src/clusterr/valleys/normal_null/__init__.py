"""Splitting clusters that are not one normal distribution, as docs/normal-null.md describes.

count.py applies this to the clusters that density valleys separate. tree.py tests and splits one
cluster recursively. rotation.py has the test of normality, and statistics.py has its two test
statistics. imputation.py imputes missing values before each test.
"""
