"""The signs of compression, the contact point, and the rows that a user chooses."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mdr_jax.lab.records.reading.signs import find_signs
from tests.files.curves import (
    CONTROL,
    CYCLIC,
    HEADER,
    LOADING,
    UNLOADING,
    assert_holds,
    read_curve,
    text,
    write,
)


def leg(start, end, rows=30):
    return np.linspace(start, end, rows)


def joined(*pieces, offset=(0, 0)):
    return np.vstack(pieces) + offset


IN_CONTACT = CONTROL[:66]
BREAK = [LOADING[:45], leg([0.225, 0], [0.4, 0])]
HISTORIES = {
    "cyclic": CYCLIC,
    "loading only": LOADING,
    "unloading only": UNLOADING,
    "unloading to zero": UNLOADING[:7],
    "unloading and reloading": CYCLIC[23:],
    "long lift-off": joined(leg([0, 0], [-1, 0]), leg([-1, 0], [0, 0]), CONTROL),
    "lift-off from a preload": joined(
        LOADING[8::-1], leg([0, 0], [-0.1, 0]), leg([-0.1, 0], [0, 0]), CONTROL
    ),
    "lift-off and break": joined(leg([0, 0], [-0.1, -1]), leg([-0.1, -1], [0, 0]), *BREAK),
    "break": joined(*BREAK),
    "break below a preload": joined(*BREAK)[4:],
    "break below a high preload": joined(*BREAK)[30:],
    "break below a tared preload": joined(*BREAK, offset=(0, -30))[28:],
    "break with a rebound": joined(BREAK[0], leg([0.221, -12], [0.225, 0], 4), BREAK[1]),
    "slow crushing": joined(LOADING, leg([0.3, 46], [0.9, 0], 200)),
    "start deep in contact": CONTROL[45:],
    "start in contact, tared": joined(CONTROL[40:], offset=(-0.2, -37.4)),
    "start in contact, with an offset": joined(CONTROL[40:], offset=(0, 6)),
    "pull-off": joined(IN_CONTACT, leg([0.284, 0], [0.27, -15]), leg([0.27, 0], [0, 0])),
    "pull-off beyond the peak": joined(
        IN_CONTACT, leg([0.284, 0], [0.2, -90]), leg([0.2, 0], [0, 0])
    ),
    "ends at pull-off": joined(IN_CONTACT, leg([0.284, 0], [0.2, -90])),
    "snap-in": joined(
        leg([-1, 0], [0, 0]),
        leg([0, -8], [0.3, 5]),
        leg([0.3, 5], [-0.1, -9]),
        leg([-0.1, 0], [-1, 0]),
    ),
    "high offset": joined(CONTROL, offset=(5, 200)),
    "offset against the load": joined(CONTROL, offset=(0, -46)),
    "offset and approach": joined(leg([-0.1, 0], [0, 0]), LOADING, offset=(0, -46)),
    "drift": joined(leg([-3, 5], [0, 0], 300), CONTROL, leg([0.24, 0], [-3, 5], 300)),
    "creep": joined(LOADING, leg([0.3, 46.7], [0.4, 46.7], 300)),
    "relaxation": joined(LOADING, leg([0.3, 46.7], [0.3, 20], 1000)),
    "a spike": joined(CONTROL[:10], [[0.05, -300]], CONTROL[10:]),
}


IN_DOUBT = {
    *("unloading only", "unloading to zero", "unloading and reloading", "offset and approach"),
    *("break below a high preload", "break below a tared preload", "offset against the load"),
}


@pytest.mark.parametrize("noise", [0, 0.004])
@pytest.mark.parametrize("name", HISTORIES)
def test_signs_are_found_or_asked_for(name, noise):
    history, random = HISTORIES[name], np.random.default_rng(1)
    for signs in list(itertools.product([1, -1], repeat=2)) * 5:
        size = noise * np.array([0.1, history[:, 1].max() - np.median(history[:, 1].min())])
        noisy = history + random.normal(0, np.minimum(size, 0.2), history.shape)
        found = find_signs(*(noisy * signs).T)
        assert found.are_plain or name in IN_DOUBT
        assert (found if found.are_plain else find_signs(*(noisy * signs).T, signs[1]))[:2] == signs


@pytest.fixture
def read(tmp_path):
    return lambda curve, **options: read_curve(write(tmp_path, HEADER + text(curve)), **options)


def test_stated_signs_go_before_those_found(read):
    file = read(CONTROL, displacement_sign="negative", force_sign="negative")
    assert_holds(file, -CONTROL)
    assert "compression negative, as stated, so turned" in file.understood[1]
    assert_holds(read(-CONTROL, force_sign="positive"), CONTROL * [1, -1])
    with pytest.raises(ValueError, match="`force_sign`"):
        read(CONTROL, force_sign="up")


@pytest.mark.parametrize("start", [-0.3, 0, 0.05, 2])
@pytest.mark.parametrize("given_sign", [1, -1])
def test_contact_point_is_as_recorded_or_turned(read, start, given_sign):
    recorded = joined(leg([-0.1, 0], [0, 0]), CONTROL) * [-1, 1] + [start - 0.1, 0]
    curve = read(recorded, contact_point=given_sign * (start - 0.1) * 1e-3).curve
    assert_allclose(curve.displacement[30] - curve.contact_point, 0, atol=1e-12)


def test_contact_point_is_kept_when_the_sign_is(read):
    assert read(CONTROL + np.array([2, 0]), contact_point=-2e-3).curve.contact_point == -2e-3


def test_rows_drop_the_end_and_unweight_the_start(read):
    file = read(CONTROL, rows=(11, 50), weight=3)
    assert_holds(file, CONTROL[:50])
    assert_array_equal(file.curve.weight, [0] * 10 + [3] * 40)
    assert file.understood[3] == (
        "rows: 40 of 81 are chosen, from 11 to 50; "
        "10 earlier row(s) stay in the history with weight 0; the 31 after them are dropped"
    )


def test_open_limits_and_a_weight_for_each_row(read):
    assert read(CONTROL, rows=(None, 999)).curve.weight == 1
    assert_array_equal(
        read(CONTROL, rows=(3, 6), weight=range(81)).curve.weight, [0, 0, 2, 3, 4, 5]
    )


def test_range_is_in_the_recorded_values(read):
    file = read(-CONTROL, displacement_range=(-0.2e-3, -0.1e-3))
    assert_holds(file, CONTROL[:41])
    assert_array_equal(file.curve.weight, [0] * 20 + [1] * 21)


def test_range_holds_on_the_way_back_too(read):
    curve = read(CONTROL, displacement_range=(None, 0.25e-3)).curve
    assert_array_equal(curve.weight, CONTROL[:, 0] <= 0.25)


def test_rows_count_within_the_specimen(read):
    assert_holds(
        read(joined(CONTROL, CONTROL * 2), specimen=2, rows=(1, 9), restarts="specimens"),
        CONTROL[:9] * 2,
    )


@pytest.mark.parametrize("bad", ["0.25,oops", "0,25,41", "nan,nan", "0.25", "bad,row"])
def test_bad_cells_matter_only_in_rows_that_stay(tmp_path, bad):
    path = write(tmp_path, f"{HEADER}{text(CONTROL[:50])}{bad}\n{text(CONTROL[51:])}")
    assert_holds(read_curve(path, rows=(None, 50)), CONTROL[:50])
    assert_holds(read_curve(path, displacement_range=(0, 2e-4)), CONTROL[:41])
    with pytest.raises(ValueError, match="line 52"):
        read_curve(path, rows=(55, None))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rows": (80, None)}, "`rows` leaves 2 of its 81 rows"),
        ({"rows": (0, 9)}, "`rows` counts from 1"),
        ({"rows": (9, 2)}, "`rows` must give the lower limit first"),
        ({"rows": (1.5, 9)}, "`rows` must be two whole numbers"),
        ({"rows": 7}, "`rows` must be two"),
        ({"displacement_range": (0.1, 0.2)}, "`displacement_range` leaves 0 .* from 0 to 0.0003"),
        ({"displacement_range": (np.nan, 1)}, "`displacement_range`"),
    ],
)
def test_bad_choices_of_rows(read, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(CONTROL, **options)


def test_an_unloading_alone_is_asked_for_its_sign(read):
    with pytest.raises(ValueError, match="`force_sign`"):
        read(-UNLOADING)
    assert_holds(read(-UNLOADING, force_sign="negative"), UNLOADING)
    assert_holds(read(-UNLOADING, displacement_sign="negative"), UNLOADING)
