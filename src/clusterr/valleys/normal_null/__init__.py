"""Splitting clusters that are not one normal distribution, as docs/normal-null.md describes.

`count` adds these splits to the clusters that valleys separate. For each cluster it grows a `tree`
of tests. Each test is a `rotation` test with two `statistics`, after `imputation` of missing
values.
"""
