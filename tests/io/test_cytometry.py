"""FCS files as instruments write them. The files are built byte by byte, without FlowIO."""

import numpy as np
import pytest

from clusterr import InputError
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

EVENTS = np.random.default_rng(0).normal(500, 100, (40, 7)).astype("<f4")
DYES = ["FITC-A", "PE-A", "APC-A"]
SIZE = 2000  # Each data set is padded to this number of bytes.


def data_set(events, channels=DYES, late=(0, 0), version="3.1", **keywords):
    """Return one data set. `late` is added to the end of the data in the header and the text."""
    data, first = events[:, : len(channels)].tobytes(), 800
    last = first + len(data) - 1
    text = {"BEGINDATA": first, "ENDDATA": last + late[1], "BYTEORD": "1,2,3,4", "MODE": "L"}
    text |= {"DATATYPE": "F", "NEXTDATA": 0, "PAR": len(channels), "TOT": len(events)}
    for n, channel in enumerate(channels, 1):
        text |= {f"P{n}N": channel, f"P{n}B": 32, f"P{n}E": "0,0", f"P{n}R": 1024}
    pairs = "/" + "".join(f"${key}/{value}/" for key, value in (text | keywords).items())
    places = 58, 57 + len(pairs), first, last + late[0], 0, 0
    header = f"FCS{version}    " + "".join(f"{place:8}" for place in places)
    return (header + pairs).encode().ljust(first) + data


@pytest.fixture
def read(tmp_path):
    def from_bytes(content, **options):
        (tmp_path / "tube").write_bytes(content)
        table = read_table(tmp_path / "tube", Reading(**options))
        return table.frame, " ".join(table.notes)

    return from_bytes


@pytest.mark.parametrize("late", [(0, 0), (1, 1), (0, 1), (1, 0)])
def test_an_end_that_is_one_byte_late_is_read_with_a_note(read, late, recwarn):
    frame, notes = read(data_set(EVENTS, late=late))
    np.testing.assert_array_equal(frame, EVENTS[:, :3])
    assert ("one byte too late" in notes) == any(late)
    assert not recwarn.list


@pytest.mark.parametrize(
    "content", [data_set(EVENTS)[:-12], data_set(EVENTS, late=(-12, -12))], ids=["cut", "offset"]
)
def test_a_file_that_lacks_events_is_refused(read, content):
    with pytest.raises(InputError, match="cut short or damaged"):
        read(content)


def test_either_data_set_of_an_lmd_file_can_be_read(read):
    first = data_set(EVENTS, version="2.0", NEXTDATA=SIZE).ljust(SIZE)
    both = first + data_set(2 * EVENTS, version="3.0")
    frame, notes = read(both)
    np.testing.assert_array_equal(frame, EVENTS[:, :3])
    assert "Read data set 1 of 2. --object can choose '2'." in notes
    np.testing.assert_array_equal(read(both, sheet="2")[0], 2 * EVENTS[:, :3])
    with pytest.raises(InputError, match="data sets with --object: '1', '2'"):
        read(both, sheet="3")
    assert "data set" not in read(first)[1]


def test_only_the_area_of_a_dye_is_kept(read):
    channels = ["FITC-A", "FITC-H", "FITC-W", "PE-H", "PE-A", "PE-W", "APC-H"]
    frame, notes = read(content := data_set(EVENTS, channels))
    assert list(frame) == ["FITC-A", "PE-A", "APC-H"]
    np.testing.assert_array_equal(frame, EVENTS[:, [0, 4, 6]])
    assert "'FITC-H', 'FITC-W', 'PE-H', 'PE-W', which hold the height or width" in notes
    assert "PE-W" in read(content, keep_columns=("PE-W",))[0]


def test_the_notes_say_which_channels_were_rescaled(read):
    frame, notes = read(data_set(EVENTS, P1G=4, P2E="2,1", SPILLOVER="2,FITC-A,PE-A,1,0.1,0,1"))
    expected = np.c_[EVENTS[:, 0] / 4, 100 ** (EVENTS[:, 1] / 1024), EVENTS[:, 2]]
    np.testing.assert_allclose(frame, expected, rtol=1e-6)
    assert "Divided 'FITC-A' by the gain" in notes and "Converted 'PE-A' from" in notes
    assert "spillover matrix was not applied" in notes and "as stored" not in notes
