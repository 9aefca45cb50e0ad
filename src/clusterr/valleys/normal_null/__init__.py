"""Splitting clusters whose rows are not normally distributed (see docs/normal-null.md).

count.py is the entry point, and starts from the clusters that were already found. tree.py tests and
splits one cluster recursively. rotation.py has the test of normality, and statistics.py has its two
test statistics. imputation.py imputes missing values before each test.
"""
