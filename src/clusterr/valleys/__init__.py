"""The method Valleys, which counts the clusters that valleys of the density separate.

Start at `search.search`, which calls the seven steps of docs/valleys.md. Each step has a module in
`steps`, and `constants` holds all tuning constants. `pipeline.run_pipeline` runs the search
together with the optional stages: `rare` clusters, the `check` of given clusters, and the
`normal_null`.

`fit` turns the outcome into a `result`, which offers `confirm`, `cuts` and `stability`.
"""
