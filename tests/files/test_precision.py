"""A rounded cell never gives more key than any value that it may stand for."""

import openpyxl
import pytest

import dpqkd_optics as dp
from tests.files.test_columns import ROWS
from tests.oracles import FAULTS

N8 = dp.Source(8)
pytestmark = pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")


def with_rates(*cells):
    lines = (",".join(map(str, (*row[:4], x))) for row, x in zip(ROWS, cells * 4, strict=False))
    return "\n".join(["basis,mu,sent,detected,qber", *lines])


@pytest.mark.parametrize(
    ("cells", "half"),
    [
        (["0.00"], 5e-3),
        (["0%"], 5e-3),
        (["0.0%"], 5e-4),
        (["0.010"], 5e-4),
        (["1.0e-2"], 5e-4),
        (["0.01"], 5e-3),
        (["0.001", "0"], 5e-4),
        (["0.00123456789012345", "0.0"], 0),
        (["0.00123456789012345", "0.0000"], 5e-5),
    ],
)
def test_the_digits_are_those_of_the_cell(saved, cells, half):
    assert dp.read_measurements(saved(with_rates(*cells))).blur(1) == pytest.approx(half)


@pytest.mark.parametrize(
    ("value", "form", "half"),
    [
        (0, "0.00", 5e-3),
        (0, "0%", 5e-3),
        (0, "0.000%", 5e-6),
        (0.01, "0.0000", 5e-5),
        (0.1, "0%", 5e-3),
        (0.01, "0.00E+00", 5e-5),
        (0.0123, "0.00", 5e-5),
        (0.03, '[=0]"-";0.00%', 5e-5),
        (0, '[=0]"-";0.00%', 5e-5),
        (0, '0.0%;-0.0%;"-"', 5e-4),
        (0, "0.0000;-0.0000;0.00", 5e-3),
        (0.03, "0.000;-0.0%", 5e-4),
        (0.03, '0.000;-0.000;"0%";@"%"', 5e-4),
        (0.03, "[<0.01]0.000%;0.000", 5e-4),
        (0.03, "[Red][>0.11]0.0000%;[Blue]0.0%", 5e-4),
        (0.005, '[<0.01]"<1%";0.00%', 5e-5),
        (0.03, "[$-407]0.00%", 5e-5),
        (0.03, '"a;b.0000 "0.0%', 5e-4),
        (0.03, r"\;0.000_%", 5e-4),
        (0.03, "*%0.000", 5e-4),
        (0.03, "0.00000,", 5e-3),
        (0.03, "#,##0.000", 5e-4),
        (0.03, "0.0##", 5e-3),
        (0.03, ".00E+00", 5e-4),
        (0.03, "General", 5e-3),
        (0.03, "0.000000000000000", 5e-13),
    ],
)
def test_and_of_a_workbooks_format(value, form, half):
    data = in_format(value, form)
    assert (data.qber[1], data.blur(1)) == pytest.approx((value, half), rel=1e-9, abs=0)


@pytest.mark.parametrize("form", ['0.00"%"', r"0.00\ \%", '[=0]"-";0.00" %"', "0.00[$%-407]"])
def test_a_literal_percent_sign_is_the_unit(form):
    data = in_format(3, form)
    assert (data.qber[1], data.blur(1)) == pytest.approx((0.03, 5e-5))


@pytest.mark.parametrize("form", ['0.000" (95% CL)"', '0.0%"%"', '[<0.1]0.00"%";0%', "0.0\u2030"])
def test_an_unclear_percent_sign_is_refused(form):
    with pytest.raises(dp.InputError, match=r"line 2, column 5.*number format"):
        in_format(0.03, form)


def test_a_dash_for_zero_leaves_the_key_alone():
    assert dp.key_length(N8, counts=FAULTS / "dash_for_zero.xlsx").key_length == pytest.approx(
        8_089_597, rel=1e-4
    )


def in_format(value, form):
    book = openpyxl.Workbook()
    book.active.append(["basis", "mu", "sent", "detected", "qber"])
    for k, row in enumerate(ROWS, 2):
        book.active.append([*row[:4], value])
        book.active.cell(k, 5).number_format = form
    book.save("a.xlsx")
    return dp.read_measurements("a.xlsx")


@pytest.mark.parametrize(
    "key_of",
    [
        lambda x: dp.key_length(N8, counts=x),
        lambda x: dp.analyze(N8, x, failure_probability=1e-10),
        lambda x: dp.analyze(N8, [row for row in x.to_records() if row.pop("basis") == "key"]),
    ],
)
def test_a_printed_zero_gives_no_more_than_its_truth(key_of):
    printed = dp.read_measurements(FAULTS / "qber_printed_as_zero.csv")
    errors = [round(0.0049 * n) for n in printed.detected]
    ours, true = key_of(printed), key_of(printed.changed(errors=errors, qber=None))
    name = "key_length" if hasattr(ours, "key_length") else "key_rate"
    assert 0.9 * getattr(true, name) < getattr(ours, name) <= getattr(true, name)
    assert "taken as up to 0.005" in ours.warnings[0]
    assert dp.verify(ours)
    exact = key_of(printed.changed(qber_rounding=None)).certificate
    for row, own in zip(exact["statistics"], ours.certificate["statistics"], strict=True):
        row["qber_rounding"] = own["qber_rounding"]
    assert not dp.verify(exact)


def test_the_rounding_survives_being_written(saved):
    data = dp.read_measurements(FAULTS / "qber_printed_as_zero.csv")
    dp.write_results(data, "again.csv")
    assert dp.read_measurements("again.csv").qber_rounding == data.qber_rounding


def test_rounded_probabilities_give_way_to_sent(saved):
    path = FAULTS / "rounded_probabilities.csv"
    assert dp.read_measurements(path, 1e9).sent[:4] == tuple(row[2] for row in ROWS)
    with pytest.raises(dp.InputError, match=r"line 2.*beyond noise and rounding"):
        dp.read_measurements(saved(path.read_text().replace("0.54,", "0.5400,")), 1e9)
    cells = [line.split(",") for line in path.read_text().splitlines()]
    alone = saved("\n".join(",".join(row[:3] + row[4:]) for row in cells))
    assert "look rounded" in dp.read_measurements(alone, 1e9).warnings[0]


def test_a_margin_holds_in_both_bases():
    one = dp.read_measurements(FAULTS / "margin_on_one_basis.csv")
    both = one.changed(intensity_margin=[0.025, 0.025, 0.006, 0.006, 0, 0])
    assert dp.key_length(N8, counts=one).key_length == dp.key_length(N8, counts=both).key_length
