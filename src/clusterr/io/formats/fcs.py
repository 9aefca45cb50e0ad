"""Read the FCS files of flow and mass cytometry with FlowIO. This needs `clusterr[fcs]`."""

import io
import re
import warnings
from typing import Any

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.spec import Reading, Table, choose

# Matches the cytometer channels that measure no biological marker and serve only to select cells:
# time, light scatter, and the pulse shape in mass cytometry.
_NO_MARKER = re.compile(
    r"(?i)(hdr-t|time|(fsc|ssc|[fs]s)\d*([\W_].*)?|(event|cell).?length|center|offset|width|residual)"
)
# Matches a channel with the height or width of a dye's pulse, such as "FITC-H". The first group is
# the dye.
_HEIGHT_OR_WIDTH = re.compile(r"(.+)-[HW]")
_DAMAGED = (
    "The FCS file is cut short or damaged: its events are not all where it says they are. Copy or "
    "export the file again."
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


def _keywords(raw: bytes, start: int) -> Any:
    """Read the header and the keywords, but not the events, of the data set at the byte `start`."""
    from flowio import FlowData
    from flowio.exceptions import FCSParsingError

    try:
        return FlowData(
            io.BytesIO(raw), ignore_offset_discrepancy=True, only_text=True, nextdata_offset=start
        )
    except FCSParsingError:  # FlowIO raises this if the events would end beyond the file.
        raise InputError(_DAMAGED) from None


def _start_of_data_set(raw: bytes, reading: Reading, notes: list[str]) -> int:
    """Return the first byte of the data set that the user chose, or else of the first data set."""
    starts = [0]
    # Some instruments point to a next data set although the file ends there.
    while (step := int(_keywords(raw, starts[-1]).text.get("nextdata", 0))) > 0 and raw.startswith(
        b"FCS", starts[-1] + step
    ):
        starts.append(starts[-1] + step)
    if len(starts) == 1:
        return 0
    numbers = [str(number) for number in range(1, len(starts) + 1)]
    chosen = choose(numbers, reading, "data sets") if reading.sheet else numbers[0]
    others = listing([number for number in numbers if number != chosen])
    notes.append(f"Read data set {chosen} of {len(starts)}. --object can choose {others}.")
    return starts[numbers.index(chosen)]


def _data_set(raw: bytes, start: int, reading: Reading, notes: list[str]) -> Any:
    """Read the data set at the byte `start`, even if its end is stated one byte too late.

    An FCS file states where its events lie twice, in its header and in its keywords. The two must
    agree, apart from that byte, and must leave room for all the events that the file declares.
    """
    from flowio import FlowData

    about = _keywords(raw, start)
    reading.check_size(8 * about.event_count * about.channel_count)
    bits = sum(int(about.text[f"p{number}b"]) for number in about.channels)
    size = about.event_count * bits // 8
    in_header = about.header["data_start"], about.header["data_stop"]
    in_keywords = in_header
    if about.version != "2.0":
        in_keywords = int(about.text["begindata"]), int(about.text["enddata"])
    # The header has zeros if the positions are too large for it.
    places = {place for place in (in_header, in_keywords) if place[1]}
    surplus = {last - first + 1 - size for first, last in places}
    agree = len(places) == 1 or (surplus == {0, 1} and in_header[0] == in_keywords[0])
    if size and (not agree or min(surplus) < 0 or start + in_keywords[0] + size > len(raw)):
        raise InputError(_DAMAGED)
    if 1 in surplus:
        notes.append(
            "The file states the end of its data one byte too late, as some instruments do. All "
            f"{about.event_count:,} events that it declares were read."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*incorrect data offset")
        return FlowData(
            io.BytesIO(raw),
            ignore_offset_error=True,
            ignore_offset_discrepancy=True,
            nextdata_offset=start,
        )


def _channels_to_omit(file: Any, names: list[str], reading: Reading, notes: list[str]) -> list[str]:
    """Return the names of the channels that measure no marker, or repeat another channel's dye."""
    named_by_user = {*reading.keep_columns, *reading.drop_columns, *reading.label_columns}
    no_marker, repeated = [], []
    for name, channel in zip(names, file.pnn_labels, strict=True):
        if reading.columns or name in named_by_user:
            continue
        if _NO_MARKER.fullmatch(channel):
            no_marker.append(name)
        elif (pulse := _HEIGHT_OR_WIDTH.fullmatch(channel)) and f"{pulse[1]}-A" in file.pnn_labels:
            repeated.append(name)
    if len(no_marker) == len(names):
        return []
    for omitted, reason in (
        (no_marker, "measure no marker"),
        (repeated, "hold the height or width of a pulse whose area (-A) is in the file"),
    ):
        if omitted:
            notes.append(
                f"Left out the channels {listing(omitted, 8)}, which {reason}. To keep one, use "
                "--keep-column."
            )
    return no_marker + repeated


def _scaling_notes(channels: dict[str, dict[str, Any]]) -> list[str]:
    """Say how FlowIO changed the stored values. `channels` has the keywords of each channel."""
    notes = []
    if logarithmic := [name for name, channel in channels.items() if channel["pne"][0] > 0]:
        notes.append(
            f"Converted {listing(logarithmic, 8)} from the file's logarithmic scale ($PnE) to a "
            "linear scale."
        )
    if amplified := [name for name, channel in channels.items() if channel["png"] not in (0, 1)]:
        notes.append(f"Divided {listing(amplified, 8)} by the gain that the file records ($PnG).")
    return notes


def fcs(content: Content, reading: Reading) -> Table:
    """Read a cytometry file (FCS or LMD), with one row per event and one column per marker.

    Channels that measure no marker, such as time and light scatter, are left out. So are the height
    and width of a pulse, if the file also has its area.
    """
    try:
        import flowio  # noqa: F401
    except ModuleNotFoundError:
        raise InputError(
            "Reading this FCS file needs the package flowio. Install clusterr with its extra [fcs]."
        ) from None
    raw = content.read()
    notes: list[str] = []
    file = _data_set(raw, _start_of_data_set(raw, reading, notes), reading, notes)
    names = _names(file.pnn_labels, file.pns_labels)
    frame = pd.DataFrame(file.as_array(), columns=names, copy=False)
    frame = frame.drop(columns=_channels_to_omit(file, names, reading, notes))
    channels = zip(names, sorted(file.channels), strict=True)
    notes += _scaling_notes({name: file.channels[n] for name, n in channels if name in frame})
    if {"spill", "spillover"} & file.text.keys():
        notes.append("The file's spillover matrix was not applied to compensate the values.")
    if not reading.raw:
        notes.append(
            "If these intensities are not transformed yet, use --arcsinh with a cofactor such as "
            "150 for flow or 5 for mass cytometry."
        )
    return Table(frame, notes=notes, named=True)
