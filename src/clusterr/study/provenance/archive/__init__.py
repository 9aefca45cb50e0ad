"""Pack a workflow run into a zip file in the RO-Crate format, for a repository such as Zenodo."""
