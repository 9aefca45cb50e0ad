"""Divide a map into regions whose cells have similar profiles, such as similar seasonal cycles.

`reading.read_cells` turns a netCDF file, an xarray object or a table into one row per map cell.
`fit.fit_regions` then clusters those rows.
"""
