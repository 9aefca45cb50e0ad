"""Splitting clusters that are not one normal distribution, as docs/normal-null.md describes.

The module `count` applies this step to the clusters that density valleys separate. `tree` tests and
splits each cluster recursively. `rotation` has the test of normality, `statistics` has its two test
statistics, and `imputation` draws the missing values before each test.
"""
