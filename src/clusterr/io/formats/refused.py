"""Recognise file formats that clusterr cannot read, and tell the user how to convert them."""

import re

from clusterr.errors import InputError
from clusterr.terms import finder

CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CSV = "Export the table as CSV"
# For each unsupported format, a pattern for its first bytes, and a description with advice. The
# error message is "The file is", followed by that description.
_REFUSED = {
    OLD_EXCEL: "an old or encrypted Excel file. Save it as plain .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code. Save the table as Parquet or CSV",
    rb".{257}ustar|7z\xbc\xaf|Rar!": "an archive other than zip. Unpack it first",
    rb"MATLAB \d": "a MATLAB file. Save the matrix as CSV",
    rb"SQLite format": f"an SQLite database. {_CSV}",
    rb"\$FL[23]|.{40,41}ASCII SPSS PORT FILE|.{440,500}SPSSPORT": (
        f"an SPSS file. {_CSV}, or read it in R with haven::read_sav and save it with saveRDS"
    ),
    rb"\0{12}\xc2\xea\x81[\x60\x63]|HEADER RECORD\*{7}LIB": (
        f"a SAS file. {_CSV}, or read it in R with haven and save it with saveRDS"
    ),
    rb"\x0b\x0e\x0a[\x0c\xc1]": "a qs file. Read it in R, and save it with saveRDS",
    rb"ORC[\0-\x1f]|Obj\x01": "an ORC or Avro file. Save the table as Parquet",
    rb"\x6c\x1b[\0\x01]": "a PLINK bed file. Write the genotypes as text with plink --recode A",
    rb"##fileformat=VCF|BCF\x02": "a VCF or BCF file. Write the genotypes as a table of dosages",
    rb"BAM\x01|CRAM[\x01-\x04]": "a BAM or CRAM file of reads. Count the reads first",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "an image, not a table",
    rb"%PDF": "a PDF document, not a table",
    rb'\s*(\{\s*"|\[\s*[\[{])': "in JSON format. Save the table as CSV",
    rb"(?i)\s*<(\?xml|!doctype|html)": (
        "HTML or XML, not a table. It may be the error page of a failed download"
    ),
}
# Formats based on HDF5, which are recognised by the names of their top-level groups.
_IN_HDF5 = {
    ("row_attrs", "col_attrs"): "a loom file. Read it with anndata, and write it as h5ad",
    ("mod", "obs"): "a MuData file. Write one of its modalities as h5ad",
    ("assays", "cell.names"): "an h5Seurat file. Load it in R, and save it with saveRDS",
    ("observation", "sample"): "a BIOM file. Write it as text with biom convert --to-tsv",
}


def netcdf_error() -> InputError:
    """Return the error for a netCDF file that was given in place of a matrix."""
    return InputError(
        f"The file is a netCDF file. To divide its map into regions, use `{finder('regions')}`. If "
        "it holds no map, open it with xarray, and save the matrix as CSV."
    )


def refuse_known_formats(start: bytes) -> None:
    """Raise an InputError with advice if a file starts like one of the unsupported formats."""
    if start.startswith(CLASSIC_NETCDF):
        raise netcdf_error()
    for signature, description in _REFUSED.items():
        if re.match(signature, start, re.S):
            raise InputError(f"The file is {description}.")


def refuse_known_hdf5(groups: list[str]) -> None:
    """Raise an InputError with advice if an HDF5 file has the groups of an unsupported format."""
    for signature, description in _IN_HDF5.items():
        if set(signature) <= set(groups):
            raise InputError(f"The file is {description}.")
