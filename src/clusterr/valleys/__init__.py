"""The method Valleys, which counts the clusters that valleys of the density separate.

Start reading at `search.search`, which calls the seven steps that docs/valleys.md describes. Each
step has a module in `steps`, and `constants` holds all tuning constants.

`pipeline.run_pipeline` runs the search and three optional stages. The module `rare` looks for rare
clusters, `check` tests user-supplied clusters, and `normal_null` splits clusters that are not
normal.

The module `fit` builds the object that users receive, which is defined in `result`. The modules
`confirm`, `cuts` and `stability` implement that object's follow-up analyses.
"""
