"""Read the FCS files of flow and mass cytometry with FlowIO. This needs `clusterr[fcs]`."""

import io
import re

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.spec import Reading, Table

# Matches the cytometer channels that measure no biological marker and serve only to select cells:
# time, light scatter, and the pulse shape in mass cytometry.
_NO_MARKER = re.compile(
    r"(?i)(hdr-t|time|(fsc|ssc|[fs]s)\d*([\W_].*)?|(event|cell).?length|center|offset|width|residual)"
)


def _names(channels: list[str], markers: list[str]) -> list[str]:
    """Return a column name for each channel of a cytometer.

    The name is the biological marker that the channel measures, or the channel's own name if it has
    no marker. If several channels share a marker, the channel's name is added in parentheses.
    """
    names = [marker.strip() or channel for channel, marker in zip(channels, markers, strict=True)]
    return [
        name if names.count(name) == 1 else f"{name} ({channel})"
        for name, channel in zip(names, channels, strict=True)
    ]


def fcs(content: Content, reading: Reading) -> Table:
    """Read a cytometry (FCS) file, with one row per event and one column per marker.

    Channels that measure no marker, such as time and light scatter, are left out.
    """
    try:
        import flowio
    except ModuleNotFoundError:
        raise InputError(
            "Reading this FCS file needs the package flowio. Install clusterr with its extra [fcs]."
        ) from None
    file = flowio.FlowData(io.BytesIO(content.read()))
    reading.check_size(8 * file.event_count * file.channel_count)
    names = _names(file.pnn_labels, file.pns_labels)
    frame, notes = pd.DataFrame(file.as_array(), columns=names, copy=False), []
    named_by_user = {*reading.keep_columns, *reading.drop_columns, *reading.label_columns}
    dropped = [
        name
        for name, channel in zip(names, file.pnn_labels, strict=True)
        if _NO_MARKER.fullmatch(channel) and name not in named_by_user and not reading.columns
    ]
    if 0 < len(dropped) < len(names):
        frame = frame.drop(columns=dropped)
        notes.append(
            f"Left out the channels {listing(dropped, 8)}, which measure no marker. To keep one, "
            "use --keep-column."
        )
    if {"spill", "spillover"} & file.text.keys():
        notes.append("The file's spillover matrix was not applied: the values are as stored.")
    if not reading.raw:
        notes.append(
            "If these intensities are not transformed yet, use --arcsinh with a cofactor such as "
            "150 for flow or 5 for mass cytometry."
        )
    return Table(frame, notes=notes, named=True)
