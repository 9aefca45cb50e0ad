from functools import cache


@cache  # Check only once, before any job has replaced a result.
def unchanged_manifest(path):
    """Return a manifest's path, or stop the run if its results have changed since it was written.

    Snakemake would otherwise see that an edited result is newer, and write a manifest to match it.
    """
    try:
        if os.path.exists(path):
            manifest.require_unchanged_results(Path(path))
    except InputError as error:
        sys.exit(f"Error: {error}")
    return path


def archive_setup():
    """Return the checkout, the merged config and the config files, for packing an archive."""
    # Imported here, so that runs without an archive do not load the RO-Crate library.
    from clusterr.study.config.loading import DEFAULT_FILES, merged
    from clusterr.study.provenance.archive.packing import Setup

    settings = {}
    for layer in (*(read_yaml(ROOT / name) for name in DEFAULT_FILES), config):
        settings = merged(settings, layer)
    return Setup(ROOT, settings, list(map(Path, workflow.overwrite_configfiles)))
