"""The layouts of papers and lab logs, and the rule that nothing is dropped in silence."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from tests.oracles import FAULTS, SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")
RATES = "intensity,gain,qber\n0.5,0.00995,0.0101\n0.1,0.002,0.0105\n0,2e-6,\n"
ROWS = {(None, 0.5): (0.00995, 0.0101), (None, 0.1): (0.002, 0.0105), (None, 0): (2e-6, None)}


def rows(data):
    """Each row's gain and error rate. That of the vacuum plays no part."""
    bases = [name and name.upper() for name in data.basis or [None] * len(data.gain)]
    found = zip(bases, data.intensity, data.gain, data.qber, strict=True)
    return {
        (b, mu): (pytest.approx(q), pytest.approx(e) if e and mu else None) for b, mu, q, e in found
    }


def layouts(mus, gains, rates, sent):
    """One set of statistics as grids of cells. The arrays are indexed [basis, intensity]."""
    names, each = ("mu", "\u03bd", "0"), [(b, i) for b in range(2) for i in range(3)]
    detected = np.rint(gains * sent).astype(int)
    errors = np.rint(detected * rates).astype(int)
    long = [
        ["basis", "intensity", "gain", "qber"],
        *(["ZX"[b], mus[i], gains[b, i], rates[b, i]] for b, i in each),
    ]
    wide = [
        ["\u03bc", "Q_Z", "Q_X", "QBER (Z)", "X QBER"],
        *([mus[i], *gains[:, i], *rates[:, i]] for i in range(3)),
    ]
    run = [["L (km)", 50], ["mu", mus[0]], ["\u03bd", mus[1]]]
    run += [
        [f"{k}_{names[i]}^{'ZX'[b]}", x[b, i]]
        for b, i in each
        for k, x in (("Q", gains), ("E", rates))
    ]
    by_basis = [["basis", "mu", "nu", "Q_mu", "Q_nu", "Y_0", "E_mu", "E_nu"]]
    by_basis += [["ZX"[b], *mus[:2], *gains[b], *rates[b, :2]] for b in range(2)]
    scaled = [["basis", "intensity", "gain (\u00d710^-3)", "QBER [%]"]]
    scaled += [[b, mu, f"{1e3 * q:.12g} \u00b1 0", f"{100 * e:.12g}"] for b, mu, q, e in long[1:]]
    counts = [["basis", "intensity", "sent (x1e6)", "detected", "errors"]]
    counts += [["ZX"[b], mus[i], sent // 10**6, detected[b, i], errors[b, i]] for b, i in each]
    chances = [
        [*row[:2], "probability" if k == 0 else 0.125, *row[3:]] for k, row in enumerate(counts)
    ]
    grids = {
        "long": long,
        "wide": wide,
        "one row": list(zip(*run, strict=True)),
        "by basis": by_basis,
    }
    grids |= {"scaled": scaled, "counts": counts, "probabilities": chances}
    return grids | {
        f"{name}, transposed": list(zip(*grid, strict=True)) for name, grid in grids.items()
    }


def statistics(seed):
    rng = np.random.default_rng(seed)
    mus = [round(rng.uniform(0.3, 0.6), 2), round(rng.uniform(0.05, 0.15), 2), 0]
    arrives = -np.expm1(-rng.uniform(0.005, 0.05) * np.array(mus))
    detected = np.rint(1e9 * (arrives + 2e-6)) * np.ones((2, 1))
    errors = np.rint(1e3 + 1e9 * rng.uniform(0.005, 0.03, (2, 1)) * arrives)
    return mus, detected / 1e9, errors / detected, 10**9


def as_file(grid, encoding, separator, case):
    if encoding == "xlsx":
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in grid:
            book.active.append([case(x) if isinstance(x, str) else x for x in row])
        book.save(buffer)
        return buffer.getvalue()
    text = case("\n".join(separator.join(map(str, row)) for row in grid))
    text = text.replace(".", ",") if separator == ";" else text
    for sign, name in (
        ("\u03bc", "mu"),
        ("\u03bd", "nu"),
        ("\u039c", "MU"),
        ("\u039d", "NU"),
        ("\u00d7", "x"),
    ):
        text = text if sign.encode(encoding, "ignore") else text.replace(sign, name)
    return text.encode(encoding)


@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1253", "cp850", "mac_roman", "gbk", "xlsx"]
    ),
    st.sampled_from([",", ";", "\t", "|", "   "]),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_every_layout_reads_the_same_in_any_form(saved, seed, encoding, separator, case):
    mus, gains, rates, sent = statistics(seed)
    expected = rows(dp.Measurements(mus * 2, gains.ravel(), rates.ravel(), basis=list("ZZZXXX")))
    for name, grid in layouts(mus, gains, rates, sent).items():
        path = saved(as_file(grid, encoding, separator, case))
        assert rows(dp.read_measurements(path, 8e9 if "prob" in name else None)) == expected, name


@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_one_set_of_statistics_gives_one_rate(saved, seed):
    found = []
    for name, grid in layouts(*statistics(seed)).items():
        data = saved(as_file(grid, "utf-8", ",", str))
        if name in ("long", "wide", "one row"):
            data = pandas.read_csv(data)
        found.append(
            dp.analyze(Source(8), data, key_basis="z", pulses=8e9 if "prob" in name else None)
        )
    assert [row.key_rate for row in found] == pytest.approx([found[0].key_rate] * 14, rel=1e-6)
    assert found[0].key_rate > 0
    assert {row.key_basis for row in found} == {"Z"}


@pytest.mark.parametrize("name", ["one_row_a_run", "transposed", "scaled_title"])
def test_samples_of_one_run(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rows(dp.read_measurements(FAULTS / f"{name}.csv")) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "# a comment on mu\n" * 5000 + RATES,
        "intensity 0.5 0.1 0\ngain 0.00995 0.002 2e-6\nqber 0.0101 0.0105 -\n",
        "  signal decoy vacuum\nmu 0.5 0.1 0\nQ 0.00995 0.002 2e-6\nE 0.0101 0.0105 -\n",
        "mu,Q,E,Y0\n0.5,0.00995,0.0101,2e-6\n0.1,0.002,0.0105,2e-6\n",
        "signal,decoy,signal gain,decoy gain,signal QBER,decoy QBER,vacuum yield,Q_1,e_1\n"
        "0.5,0.1,0.00995,0.002,0.0101,0.0105,2e-6,0.006,0.01\n",
        "mu,gain \u00d710\u00b3,E\n0.5,9.95,0.0101\n0.1,2,0.0105\n0,0.002,\n",
        "label,mu,Q,E,attenuation (dB),APD "
        "gain\na,0.5,0.00995,0.0101,3,20\nb,0.1,0.002,0.0105,10,20\nc,0,2e-6,,60,20\n",
        "distance,mu,Q,E\n50 km,0.5,0.00995,0.0101\n,0.1,0.002,0.0105\n50,0,2e-6,\n",
    ],
    ids=range(8),
)
def test_more_layouts_of_one_run(saved, text):
    assert rows(dp.read_measurements(saved(text))) == ROWS


@pytest.mark.parametrize(
    "cell",
    [
        "0.00995\u00b10.00002",
        "0.00995 +/- 2e-5",
        "(9.95 \u00b1 0.02)e-3",
        "9.95(2)\u00d710^-3",
        "0.995\u00b10.002%",
    ],
)
def test_a_margin_is_an_interval(saved, cell):
    data = dp.read_measurements(saved(f"mu Q E\n0.5\u00b10.01 {cell} 0.01\n"))
    assert (data.gain, data.gain_margin, data.intensity_margin) == ((0.00995,), (2e-5,), (0.01,))


def test_a_margin_costs_key_and_survives_export(dpqkd, saved):
    exact = dp.analyze(
        Source(10), saved("intensity,gain,qber\n0.5,0.00995,0.0101\n0.1,0.002,0.0105\n")
    )
    status, out, _ = dpqkd(
        "analyze --json --statistics used.csv --certificate c.json", FAULTS / "plus_minus.csv"
    )
    rate = json.loads(out)["rows"][0]["key_rate"]
    assert (status, "hard bounds" in out) == (0, True)
    assert 0.95 * exact.key_rate < rate < exact.key_rate
    assert dp.analyze(Source(10), "used.csv").key_rate == rate
    assert dp.verify("c.json")
    assert dp.read_measurements(saved("mu,Q,\u00b1,E\n0.5,0.00995,2e-5,0.01\n")).gain_margin == (
        2e-5,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FAULTS / "second_qber_column.csv").read_text(), "'QBER_X'.*'QBER'"),
        ((FAULTS / "probabilities.csv").read_text(), "--pulses"),
        ("mu,Q,E,QBER other\n0.5,0.01,0.01,0.12\n", "'QBER other'.*in place of 'E'"),
        ("mu,Q,E,gain det2\n0.5,0.01,0.01,0.002\n", "'gain det2'"),
        ("mu,Q,E,setting\n0.5,0.01,0.01,Z\n0.1,0.002,0.01,X\n", "'setting'.*looks like a basis"),
        ("mu,Q,E,Bob's basis\n0.5,0.01,0.01,HV\n0.1,0.002,0.01,DA\n", "looks like a basis"),
        ("mu,Q,E,span km\n0.5,0.01,0.01,51\n0.1,0.002,0.01,50\n", "'span km'.*tell runs apart"),
        ("mu,Q,E,oven\n0.5,0.01,0.01,20\n0.5,0.02,0.01,30\n", "repeats.*differ in 'oven'"),
        ("mu,Q_mu,E_mu,Q_nu\n0.5,0.01,0.01,0.002\n", "'Q_nu'.*its intensity"),
        ("mu,nu,omega,Q_mu,E_mu,Q_nu,Y0\n0.5,0.1,0.01,0.01,0.01,0.002,1e-4\n", "'omega'.*the gain"),
        ("mu,sent,detected_Z,detected_X,qber\n0.5,1000,10,10,0.01\n", "'sent'.*no one basis"),
        ("basis,mu,Q,E_X\nZ,0.5,0.01,0.01\n", "names a basis, and so"),
        ("mu,Q,E\n0.5,0.00995\u00b11%,0.01\n", "ambiguous"),
        ("mu,sent,detected,errors\n0.5,1000,10\u00b13,1\n", "margin"),
        ("mu,Q (x1e3),E\n0.5,1e-5,0.01\n", "multiply the values or divide"),
        ("mu,pulses,probability,detected,errors\n0.5,1e6,0.8,10,1\n0.1,1e6,0.1,5,1\n", "the total"),
        ("mu_a,Q,E\n0.5,0.01,0.01\n", "both mu_a and mu_b"),
        ((FAULTS / "two_distances.csv").read_text(), "one of 2 runs"),
        (
            "run,mu,Q,E\n" + "".join(f"r{k},0.5,0.01,0.01\n" for k in range(1001)),
            "limit of 1000 runs",
        ),
    ],
    ids=range(19),
)
def test_what_could_change_the_answer_is_refused_by_name(saved, text, message):
    with pytest.raises(dp.InputError, match=message) as refusal:
        dp.read_measurements(saved(text))
    assert "merge" not in str(refusal.value)


def test_ignored_columns_are_named(saved):
    with pytest.warns(dp.DataWarning, match="ignored the column 'E_std'"):
        dp.read_measurements(saved("mu,note,Q,E,E_std\n0.5,a,0.01,0.01,0.001\n"))
    with pytest.warns(dp.DataWarning, match="ignored the column 'volts'"):
        dp.read_calibration(saved("k,volts,phase_deg\n0,0,0\n1,3.1,181\n"))


def test_a_comment_is_no_header():
    with pytest.raises(dp.InputError, match="no phase column"):
        dp.read_calibration(FAULTS / "comment_as_header.csv")


def test_rows_at_two_distances_are_never_one_channel():
    with pytest.warns(dp.DataWarning, match="a run of its own"):
        runs = dp.read_runs(FAULTS / "distance_typo.csv")
    assert [(run.distance_km, run.intensity) for run in runs] == [(51, (0.5,)), (50, (0.1, 0))]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            "loss (dB),mu,nu,Q_mu,E_mu,Q_nu\n10,.5,.1,.01,.01,.002\n20,.5,.1,.001,.01,2e-4\n",
            [10, 20],
        ),
        ("mu,nu,Q_mu,E_mu,Q_nu\n.5,.1,.01,.01,.002\n.4,.1,.001,.01,2e-4\n", ["line 2", "line 3"]),
        (
            ",25 km,50 km\nmu,.5,.5\nnu,.1,.1\nQ_mu,.01,.001\nE_mu,.01,.01\nQ_nu,.002,2e-4\n",
            [25, 50],
        ),
        (
            "label,mu,Q,E\nMon,.5,.01,.01\nTue,.5,.001,.01\nmon,.1,.002,.01\nTue,.1,2e-4,.01\n",
            ["Mon", "Tue"],
        ),
    ],
)
def test_what_tells_runs_apart(saved, text, told):
    runs = dp.read_runs(saved(text))
    assert [run.run or run.distance_km or run.loss_db for run in runs] == told
    assert [run.gain for run in runs] == [(0.01, 0.002), (0.001, 2e-4)]


def test_one_bad_run_spoils_no_other(dpqkd):
    text = (
        FAULTS / "two_distances.csv"
    ).read_text() + "75,0.5,oops,0.01\n80,0.5,1e-3,0.01\n80,0,1e-2,0.5\n"
    Path("runs.csv").write_text(text)
    status, out, err = dpqkd("analyze runs.csv --json --plot runs.svg --certificate c.json")
    first, second, unreadable, inconsistent = json.loads(out)["rows"]
    assert (status, first["distance_km"], second["distance_km"]) == (1, 50, 100)
    assert (
        first["key_rate"]
        == dp.analyze(Source(10), FAULTS / "transposed.csv").key_rate
        > second["key_rate"]
        > 0
    )
    assert "'oops' is not a number" in unreadable["error"]
    assert (inconsistent["key_rate"], "no channel" in inconsistent["error"]) == (None, True)
    assert "2 of 4 rows failed" in err
    assert "link model" in Path("runs.svg").read_text()
    assert [row.valid for row in dp.verify("c.json")] == [True, True]


def test_the_key_basis():
    both = SAMPLES / "lucamarini2013_both_bases.csv"
    assert dp.analyze(Source(10), both, failure_probability=1e-10).key_basis == "Z"
    assert (
        dp.analyze(
            Source(10), FAULTS / "probabilities.csv", pulses=1e8, failure_probability=1e-6
        ).key_basis
        == "key"
    )
    with pytest.raises(dp.InputError, match="--key-basis"):
        dp.analyze(Source(10), FAULTS / "two_bases.csv")
    with pytest.raises(dp.InputError, match="Only if the other basis shows"):
        dp.analyze(Source(10), {"basis": ["Z"], "mu": [0.5], "gain": [0.01], "qber": [0.01]})
    with pytest.raises(dp.InputError, match="cao2015 has no proof"):
        dp.analyze(Source(10), FAULTS / "two_bases.csv", key_basis="Z", method="cao2015")
    z, x = (dp.analyze(Source(10), FAULTS / "two_bases.csv", key_basis=name) for name in "ZX")
    alike = dp.analyze(Source(10), FAULTS / "transposed.csv")
    assert 0 < x.key_rate < z.key_rate < alike.key_rate
    assert (z.qber, x.qber) == (0.0101, 0.03)
    assert dp.verify(dp.analyze(Source(10), FAULTS / "decoys_in_other_basis.csv", key_basis="Z"))


def test_exported_statistics_keep_their_bases(dpqkd):
    flags = "--json --encoding-errors=0,-0.2,0,-0.2"
    modelled = dpqkd(
        f"keyrate {flags} --loss-db 10 --afterpulse 1% --mismatched --statistics a.csv"
    )[1]
    (row,), (read,) = (
        json.loads(x)["rows"] for x in (modelled, dpqkd(f"analyze a.csv {flags}")[1])
    )
    assert set(dp.read_measurements("a.csv").basis) == {"key", "test", "mixed"}
    assert read["key_rate"] == row["key_rate"] > 0
    assert (row["loss_db"], row["distance_km"]) == (10, 50)
    plain = dp.key_rate(Source(10), Link(), 50, mu=row["mu"])
    assert row["gain"] == pytest.approx(1.01 * plain.gain)
    assert row["gain"] * row["qber"] == pytest.approx(plain.gain * (plain.qber + 0.005))


@pytest.mark.parametrize(
    "name",
    [
        "qber_formula_cached_as_zero",
        "calibration_formula_cached_as_zero",
        "calibration_formula_uncached",
    ],
)
def test_formulas_that_were_never_calculated(name):
    read = dp.read_calibration if name.startswith("calibration") else dp.read_measurements
    with pytest.raises(dp.InputError, match="recalculate and save"):
        read(FAULTS / f"{name}.xlsx")


def edited(path, *changes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes:
                content = content.replace(before, after)
            new.writestr(name, content)
    return buffer.getvalue()


def test_a_formula_that_a_spreadsheet_calculated_is_read(saved):
    changes = (b' fullCalcOnLoad="1"', b""), (b"</f><v>0</v>", b"</f><v>0.04</v>")
    assert (
        dp.read_measurements(
            saved(edited(FAULTS / "qber_formula_cached_as_zero.xlsx", *changes))
        ).qber
        == (0.04,) * 3
    )


def test_what_a_workbook_hides_or_merges(saved):
    with pytest.warns(dp.DataWarning, match="hidden.*row 2"):
        dp.read_measurements(FAULTS / "hidden_row.xlsx")
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["basis", "mu", "Q", "E", "rate"],
        ["Z", 0.5, 0.01, 0.01, "=C2*2"],
        [None, 0.1, 0.002, 0.01],
        ["X", 0.5, 0.01, 0.02],
    ):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.column_dimensions["D"].hidden = True
    book.save(buffer)
    with pytest.warns(dp.DataWarning, match=r"hidden.*column 4 \('E'\)"):
        assert dp.read_measurements(saved(buffer.getvalue())).basis == ("Z", "Z", "X")


@pytest.mark.parametrize(
    "text",
    [
        "k,phase_deg,uncertainty_deg\n0,0,0.2\n1,181,0.5\n",
        "phase_deg,\u00b1\n0,0.2\n181,0.5\n",
        "error_deg\n0\u00b10.2\n1 +/- 0.5\n",
        f"error (deg),uncertainty_rad\n0.0,0\n1.0,{np.radians(0.5)}\n",
    ],
)
def test_a_calibrations_uncertainty_reaches_the_source(saved, text):
    source = Source(phase_errors=dp.read_calibration(saved(text)), phase_uncertainty=1e-3)
    assert source.phase_errors == pytest.approx(np.radians([0, 1]))
    assert source.phase_uncertainty == pytest.approx(np.radians(0.5))


@pytest.mark.parametrize("separator", [", ", "; ", " | ", ",  "])
def test_a_transposed_table_with_spaces_after_its_separators(separator):
    original = FAULTS / "transposed.csv"
    Path("spaced.csv").write_text(original.read_text().replace(",", separator))
    assert dp.read_measurements("spaced.csv").gain == dp.read_measurements(original).gain


@pytest.mark.parametrize("second", [90, 91.2])
def test_error_bars_called_errors_are_not_taken_for_an_offset(second):
    Path("a.csv").write_text(f"phase_deg,error_deg\n0,2\n{second},2\n180,2\n270,2\n")
    with pytest.raises(dp.InputError, match="error bars, call their column uncertainty_deg"):
        dp.read_calibration("a.csv")


def test_a_true_offset_and_a_standard_deviation():
    Path("a.csv").write_text("phase_deg,error_deg,std_deg\n2,2,1\n182,2,1\n")
    with pytest.warns(dp.DataWarning, match="taken as exact"):
        found = dp.read_calibration("a.csv")
    assert (*found, found.uncertainty) == pytest.approx((np.pi / 90, np.pi / 90, 0))
    with pytest.raises(dp.InputError, match="table of measurements"):
        dp.read_calibration(SAMPLES / "counts_made_up.csv")


def test_what_was_read_keeps_its_warnings(saved):
    table = "run,mu,Q,E,oven\na,.5,.002,.7,3\na,0,1e-6,.5,3\nb,.5,.002,.03,4\nb,0,1e-6,.5,4\n"
    with pytest.warns(dp.DataWarning) as shown:
        first, second = dp.read_runs(saved(table))
    assert first.warnings == tuple(str(one.message) for one in shown)
    assert (len(first.warnings), second.warnings) == (2, first.warnings[:1])
    with pytest.warns(dp.DataWarning, match="oven"):
        errors = dp.read_calibration(saved("k,error_deg,oven\n0,1,3\n1,2,4\n"))
    assert "oven" in dp.Source(phase_errors=errors).warnings[0]
