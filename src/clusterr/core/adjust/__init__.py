"""What must be done before `Valleys` can take rows for independent and complete.

`extreme` finds fill values, `impute` fills in missing values, and `shifts` removes the shifts that
`batches` estimates. `rows` holds the data meanwhile, and takes the means of replicates.
"""
