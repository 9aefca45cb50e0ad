"""Read a folder of Affymetrix CEL files, which R normalises by RMA."""

from pathlib import Path

from clusterr.errors import InputError
from clusterr.io import rbridge
from clusterr.io.spec import Reading, Table


def arrays_in(folder: Path, reading: Reading) -> Table:
    """Return the RMA-normalised expression matrix of the CEL files in a folder."""
    files = sorted(f for f in folder.iterdir() if f.name.lower().endswith((".cel", ".cel.gz")))
    if not files:
        raise InputError("The folder holds neither CEL files nor a matrix.mtx file.")
    cdf: Path | str | None = reading.cdf
    if reading.cdf and Path(reading.cdf).is_file():
        cdf = Path(reading.cdf)
    elif reading.cdf and not reading.cdf.isalnum():  # neither a file nor a valid package name
        raise InputError(f"There is no CDF file {cdf}.")
    return Table(rbridge.rma(files, cdf), notes=[f"Normalised {len(files)} CEL files by RMA."])
