"""Splitting clusters that are not one normal distribution. docs/normal-null.md has the argument.

`count`           adds the splits to a count of valleys.
`tree`            tests each cluster that the valleys left, `cuts` it, and tests the parts.
`rotation`        is the test of one cluster. It has two statistics:
`two_components`  how much better two normal components fit than one of the `densities`;
`ward`            how clearly Ward's tree shows many small clusters.
`components`      gives the singular vectors that both read, without outlying rows.
"""
