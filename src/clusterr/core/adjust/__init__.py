"""What a study's design asks for before `Valleys` can take its rows for independent and complete.

`study` runs it. `labels` reads the batch or subject of each row, `extreme` finds fill values,
`impute` fills in missing values, and `batches` estimates the shift of each batch.
"""
