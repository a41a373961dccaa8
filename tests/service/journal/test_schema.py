import numpy as np

from streamtrack.records import LABEL, Clicks
from streamtrack.service.journal.schema import Input, Origin, Progress, pack_rows, unpack_rows


def test_the_unlabelled_ranges_agree_with_a_plain_set():
    rng, everything = np.random.default_rng(0), np.arange(300)
    progress, labelled = Progress(), set()
    for indices in np.array_split(rng.permutation(250), 20):
        progress.mark_labelled(indices)
        labelled.update(indices.tolist())
        assert set(everything[~progress.is_unlabelled(everything)].tolist()) == labelled
        giving_up = Progress(unlabelled=progress.unlabelled)
        giving_up.give_up_before(100)
        assert set(everything[~giving_up.is_unlabelled(everything)].tolist()) == labelled | set(range(100))
    assert progress.unlabelled == [250]


def test_format_1_is_still_read_and_written():
    """These literals are what users' journals hold. If this fails, the change needs a new format."""
    text = (
        '{"origin": {"engine": "e", "position": 1, "first_click": 2, "first_provisional": 3, "first_track": 4, '
        '"final_seq": 5}, "frame": "bow", "next_provisional": 6, "next_track": 7, "final_seq": 8, "alert_seq": 9, '
        '"open_tracks": {"6": "bow"}, "unlabelled": [10]}'
    )
    progress = Progress(Origin("e", 1, 2, 3, 4, 5), "bow", 6, 7, 8, 9, {6: "bow"}, [10])
    assert (Progress.from_json(text), progress.to_json()) == (progress, text)

    one, two = "000000000000f03f", "0000000000000040"
    row = (3, 9.0, 7, "cone", "tal", bytes.fromhex(one + two + one), 2.5, None, False, "r", 4, 99)
    given = Input(3, 9.0, 7, Clicks([1.0], [2.0], None, [1.0], "cone"), 2.5, None, False, "r", 4, 99)
    assert given.to_row() == Input.from_row(row).to_row() == row

    blob = bytes.fromhex("0500000000000000" + one + two + one + two + "0600000000000000" + "03")
    labels = np.array([(5, 1.0, 2.0, 1.0, 2.0, 6, 3)], LABEL)
    assert (pack_rows("labels", labels), unpack_rows("labels", blob).tolist()) == (blob, labels.tolist())
