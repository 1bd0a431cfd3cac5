"""The full table, in the forms and under the names that labs use."""

import math

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Receiver, Source
from tests.oracles import SAMPLES

TABLE = SAMPLES / "passive_made_up.csv"
ROWS = dp.read_measurements(TABLE).to_records()
ROLES = ("key_0", "key_1", "test_0", "test_1")
RECEIVER = dp.read_setup(SAMPLES / "setup_polarization_made_up.toml").receiver


def renamed(names, rows=ROWS):
    name = dict(zip(ROLES, names.split(), strict=True))
    return [{name.get(k, k): name.get(x, x) for k, x in row.items()} for row in rows]


def text_of(rows):
    return "\n".join(",".join(map(str, line)) for line in (rows[0], *(x.values() for x in rows)))


@pytest.mark.parametrize("names", ["H V D A", "R L H V", "Z0 Z1 X+ X-", "early late + -"])
def test_labs_names_and_the_long_form_mean_the_same(saved, names):
    rows = renamed(names)
    long = [
        {
            "alice": row["state"],
            "bob": bob,
            "mu": row["intensity"],
            "pulses": row["sent"],
            "counts": row[bob],
        }
        for row in rows
        for bob in (*names.split(), "cross")
    ]
    for form in (rows, long):
        assert dp.read_measurements(saved(text_of(form))).to_records() == ROWS


def test_many_runs(saved):
    both = [{"run": name} | row for name in "ab" for row in ROWS]
    assert [run.to_records() for run in dp.read_runs(saved(text_of(both)))] == [ROWS] * 2


def changed(row, **cells):
    return [one | cells if i == row else one for i, one in enumerate(ROWS)]


def without(column):
    return [{k: x for k, x in row.items() if k != column} for row in ROWS]


@pytest.mark.parametrize(
    ("rows", "devices", "cause"),
    [
        (without("cross"), {}, "Log the full table"),
        (without("test_1"), {}, "test_1 are missing.*efficiency 0"),
        (without("sent"), {}, "column"),
        ([row | {"doubles": 7} for row in ROWS], {}, "doubles.*no such column"),
        (changed(1, state="key_0"), {}, "repeat those of row 1"),
        (changed(1, state="Q"), {}, "'Q' is not understood"),
        (changed(0, cross=-1), {}, "0 or more"),
        (changed(0, key_0=10**12), {}, "detected"),
        (
            [
                row | {"intensity": 1.01 * row["intensity"]} if row["state"] == "key_1" else row
                for row in ROWS
            ],
            {},
            "both key states",
        ),
        ([row for row in ROWS if row["state"] != "test_1"], {}, "--states 3"),
        (
            [row for row in ROWS if row["state"] != "test_0"],
            {"source": Source(8, states=3)},
            "called test_0",
        ),
        (ROWS, {"source": Source(8, states=3)}, "--states 4"),
        (ROWS, {"receiver": Receiver()}, "--passive"),
        (ROWS, {"receiver": Receiver(True, 0.9)}, "--dark-counts"),
        (ROWS, {"receiver": Receiver(True, 0.9, [1, 1, 0, 1], 0, 1e-6)}, "no detector"),
        (ROWS, {"key_basis": "test"}, "order is not that of the --efficiencies"),
        (renamed("H V D A")[::-1], {}, "order is not that of the --efficiencies"),
        (
            renamed("H V A D", [x for x in ROWS if x["state"] != "test_1"]),
            {"source": Source(8, states=3)},
            "order is not",
        ),
        (
            renamed("H V D A"),
            {"source": Source(8, encoding_errors=[0, 0.1, 0, 0])},
            "--encoding-errors",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_change_the_key_is_refused(rows, devices, cause):
    with pytest.raises(dp.InputError, match=cause):
        dp.key_length(**{"source": Source(8), "receiver": RECEIVER} | devices, counts=rows)


def test_an_intensity_of_its_own_and_a_tally():
    decoy = next(i for i, row in enumerate(ROWS) if row["intensity"] == 0.1)
    rows = changed(decoy, intensity=0.1001)
    rows[0] = rows[0] | {"sent": rows[0]["sent"] + round(math.sqrt(rows[0]["sent"]))}
    with pytest.warns(dp.DataWarning, match="tally"):
        result = dp.key_length(Source(8), counts=rows, receiver=RECEIVER)
    assert result.sifted_bits == sum(row[bit] for row in ROWS[:2] for bit in ROLES[:2])
    assert "at the intensities 0.5." in result.assumptions
    assert (result.key_length > 0, dp.verify(result).valid) == (True, True)
