"""From the user's data to a frozen result: `fit_sequential` and `fit_valleys`.

Nothing here imports scikit-learn at load time, so that the command line starts quickly.
"""
