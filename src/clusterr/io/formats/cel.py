"""A folder of Affymetrix CEL files, normalised by R."""

from pathlib import Path

from clusterr.errors import InputError
from clusterr.io import rbridge
from clusterr.io.spec import Reading, Table


def arrays_in(folder: Path, reading: Reading) -> Table:
    files = sorted(f for f in folder.iterdir() if f.name.lower().endswith((".cel", ".cel.gz")))
    if not files:
        raise InputError("It is a folder with neither CEL files nor a matrix.mtx.")
    cdf: Path | str | None = reading.cdf
    if reading.cdf and Path(reading.cdf).is_file():
        cdf = Path(reading.cdf)
    elif reading.cdf and not reading.cdf.isalnum():  # nor can it be the name of a package
        raise InputError(f"There is no CDF file {cdf}.")
    return Table(rbridge.rma(files, cdf), notes=[f"Normalised {len(files)} CEL files by RMA."])
