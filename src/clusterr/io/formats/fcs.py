"""Flow and mass cytometry's FCS files, through FlowIO. They need the extra `clusterr[fcs]`."""

import io
import re

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.spec import Reading, Table

# Time, scatter, and the shape of a mass cytometer's pulse. These serve for gating.
_NO_MARKER = re.compile(
    r"(?i)(hdr-t|time|(fsc|ssc|[fs]s)\d*([\W_].*)?|(event|cell).?length|center|offset|width|residual)"
)


def _names(channels: list[str], markers: list[str]) -> list[str]:
    """The marker, or the channel if it has none. A marker that occurs twice gets its channel."""
    names = [marker.strip() or channel for channel, marker in zip(channels, markers, strict=True)]
    return [
        name if names.count(name) == 1 else f"{name} ({channel})"
        for name, channel in zip(names, channels, strict=True)
    ]


def fcs(content: Content, reading: Reading) -> Table:
    try:
        import flowio
    except ModuleNotFoundError:
        raise InputError(
            "It is an FCS file, and reading it needs flowio. Install clusterr with its extra [fcs]."
        ) from None
    file = flowio.FlowData(io.BytesIO(content.read()))
    reading.check_size(8 * file.event_count * file.channel_count)
    names = _names(file.pnn_labels, file.pns_labels)
    frame, notes = pd.DataFrame(file.as_array(), columns=names, copy=False), []
    spoken_for = {*reading.keep_columns, *reading.drop_columns, *reading.label_columns}
    gone = [
        name
        for name, channel in zip(names, file.pnn_labels, strict=True)
        if _NO_MARKER.fullmatch(channel) and name not in spoken_for and not reading.columns
    ]
    if 0 < len(gone) < len(names):
        frame = frame.drop(columns=gone)
        notes.append(f"Left out {listing(gone, 8)}, which are no markers. --keep-column keeps one.")
    if {"spill", "spillover"} & file.text.keys():
        notes.append("The file's spillover matrix was not applied: the values are as stored.")
    if not reading.raw:
        notes.append(
            "If these intensities are not transformed yet, use --arcsinh with a cofactor such as "
            "150 for flow or 5 for mass cytometry."
        )
    return Table(frame, notes=notes, named=True)
