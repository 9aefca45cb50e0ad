"""The k-means algorithm of Hartigan and Wong (1979), Applied Statistics 28, algorithm AS 136.

Each row has a current cluster and a second-best cluster. Two stages alternate. The optimal-transfer
stage considers moving each row to any cluster in the live set, which consists of the clusters that
have changed since the row was last visited. The quick-transfer stage considers only moves to the
second-best cluster, and is repeated until no row moves.

Any decision that rounding could affect is computed in the same order of operations as in R's
`kmeans`, and without fused multiply-add, so that even ties are broken as in R. All other decisions
are made in single precision with SIMD vectors.
"""
