"""Columns that the reader does not understand, and formats that it does not read."""

import warnings
import zipfile

import numpy as np
import pytest
from scipy import io

import dpqkd_optics as dp
from tests.oracles import FAULTS

ROWS = [
    ("Z", 0.5, 541875000, 3391164, 33933),
    ("X", 0.5, 16875000, 105718, 1091),
    ("Z", 0.12, 144500000, 217426, 2214),
    ("X", 0.12, 4500000, 6668, 63),
]
TITLES = "basis,mu,sent,detected,errors"


def table(titles=TITLES, more=((),) * 4):
    lines = (",".join(map(str, (*row, *own))) for row, own in zip(ROWS, more, strict=True))
    return "\n".join([titles, *lines])


def counts(data):
    return list(zip(data.basis, data.intensity, data.sent, data.detected, data.errors, strict=True))


@pytest.fixture(autouse=True)
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dp.DataWarning)
        yield


def test_remarks_pass_quietly(saved):
    more = [("warm",), ("",), ("realigned",), ("3",)]
    assert counts(dp.read_measurements(saved(table(TITLES + ",Bemerkung", more)))) == ROWS


def test_other_numbers_keep_the_answer_with_a_loud_warning_until_declared(saved):
    path = saved(table(TITLES + ",T", [(21.5,)] * 4))
    with pytest.warns(dp.DataWarning, match='NOT USED.*TOO HIGH.*--columns "T=ignore"'):
        assert counts(dp.read_measurements(path)) == ROWS
    assert dp.read_measurements(path, columns={"t": "ignore"}).warnings == ()


@pytest.mark.parametrize("title", ["sampled", "Stichprobe", "n2"])
def test_errors_of_a_sample_are_refused_in_any_language(saved, title):
    path = saved((FAULTS / "sampled_errors.csv").read_text().replace("sampled", title))
    with pytest.raises(dp.InputError, match=f"'{title}'.*only among these sampled"):
        dp.read_measurements(path)


@pytest.mark.parametrize("sigmas", [1, 2, 3])
def test_error_bars_are_not_errors(saved, sigmas):
    lines = [f"{b},{mu},{sent},{n},{round(sigmas * n**0.5)}" for b, mu, sent, n, _ in ROWS]
    path = saved("\n".join(["basis,mu,sent,counts,error", *lines]))
    with pytest.raises(dp.InputError, match=r"square root of the clicks.*Is that meant"):
        dp.read_measurements(path)
    assert dp.read_measurements(path, columns={"error": "errors"}).errors[0] > 1800


def test_titles_in_another_language(saved, dpqkd):
    path = saved(table("Base,Stärke,gesendet,Klicks,Fehler,T", [(21,)] * 4))
    with pytest.raises(dp.InputError, match="--columns"):
        dp.read_measurements(path)
    names = {"Stärke": "mu", "gesendet": "sent", "Klicks": "detected", "Fehler": "errors"}
    assert counts(dp.read_measurements(path, columns=names | {"T": "ignore"})) == ROWS
    setup = saved("[columns]\n" + "".join(f'"{a}" = "{b}"\n' for a, b in names.items()), "s.toml")
    ours = dpqkd(f"keylength --phases 8 --setup {setup} --columns T=ignore --counts", path)
    assert ours == dpqkd("keylength --phases 8 --counts", saved(table()))
    assert (ours[0], ours[2]) == (0, "")
    assert "takes pairs" in dpqkd("analyze --columns T", path)[2]
    with pytest.raises(dp.InputError, match="columns must give"):
        dp.read_measurements(path, columns=["T"])


def test_declared_titles_in_memory():
    columns = dict(zip(["basis", "I", "sent", "K", "errors"], zip(*ROWS, strict=True), strict=True))
    run = dp.key_length(dp.Source(8), counts=columns, columns={"I": "mu", "K": "detected"})
    assert counts(run.statistics) == ROWS


def test_a_calibrations_chances_and_error_bars(saved):
    text = (FAULTS / "cal_probability.csv").read_text()
    foreign = saved(text.replace("probability", "Anteil"))
    with pytest.raises(dp.InputError, match="Anteil=probability"):
        dp.read_calibration(foreign)
    for found in (
        dp.read_calibration(FAULTS / "cal_probability.csv"),
        dp.read_calibration(foreign, columns={"Anteil": "probability"}),
        dp.read_calibration(saved("k,error_rad,weight %\n1,0,10\n0,0,40\n3,0,10\n2,0,40", "a.csv")),
    ):
        assert dp.Source(phase_errors=found).phase_weights == (0.4, 0.1, 0.4, 0.1)
    with pytest.raises(dp.InputError, match="disagree with the calibration"):
        dp.Source(phase_errors=found, phase_weights=[1, 1, 1, 1])
    with pytest.raises(dp.InputError, match=r"line 3.*negative"):
        dp.read_calibration(saved(text.replace("90,0.1", "90,-0.1")))
    bars = FAULTS / "cal_german_bars.csv"
    with pytest.raises(dp.InputError, match=r"error bars.*Unsicherheit \[°\]=uncertainty_deg"):
        dp.read_calibration(bars)
    found = dp.read_calibration(bars, columns={"Unsicherheit [°]": "uncertainty_deg", "Nr": "k"})
    assert found.uncertainty == pytest.approx(np.radians(0.3))


def test_latex(saved):
    assert counts(dp.read_measurements(FAULTS / "paper_table.tex")) == ROWS
    rows = r"""\textbf{Basis} & $\mu$ & Sent & Detected & Errors \\ \hline
        $Z$ & 0.5 & \num{5.41875e8} & 3\,391\,164 & 33933 \\ % the key
        % $X$ & 0.5 & 1 & 1 & 1 \\
        $X$ & 0.5 & $1.6875 \cdot 10^7$ &
            105718 & 1091 \\[2pt]
        Z & 0.12 & 144500000 & 217426 & 2214 \\ X & 0.12 & 4500000 & 6668 & 63"""
    assert counts(dp.read_measurements(saved(rows))) == ROWS
    with pytest.raises(dp.InputError, match=r"line 2.*not a number"):
        dp.read_measurements(saved(rows.replace("33933", r"\sqrt{33933}")))


def test_other_formats_are_named(saved):
    arrays = {"mu": [0.5, 0.1], "Q": [1e-3, 2e-4], "E": [0.01, 0.01]}
    np.savez("a.npz", **arrays)
    np.save("a.npy", arrays["mu"])
    io.savemat("a.mat", arrays)
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    saved('{"mu": [0.5],\n "Q": [0.1]}', "a.json")
    said = {"npz": r"NumPy \.npz.*numpy\.load", "npy": r"\.npy", "mat": "MATLAB.*loadmat"}
    for suffix, words in (said | {"ods": "OpenDocument", "json": "JSON"}).items():
        with pytest.raises(dp.InputError, match=words):
            dp.read_measurements(f"a.{suffix}")
    for x in (np.load("a.npz"), io.loadmat("a.mat")):  # as the message advises
        columns = {"intensity": x["mu"].ravel(), "gain": x["Q"].ravel(), "qber": x["E"].ravel()}
        assert dp.analyze(dp.Source(8), columns).mu == 0.5


@pytest.mark.parametrize(
    ("titles", "more"),
    [
        ("D0,D1", [(n // 2, n - n // 2) for *_, n, _ in ROWS]),
        ("leak", [(1e-6,)] * 4),
        ("P,N,m", [(0.5, 8, 1)] * 4),
        ("counts/s,pulses (1/s),time (s)", [(1000, 1e6, 20)] * 4),
        ("bit", [(0,), (1,), (0,), (1,)]),
    ],
)
def test_a_complete_table_keeps_its_answer_beside_other_numbers(saved, titles, more):
    with pytest.warns(dp.DataWarning, match="NOT USED"):
        data = dp.read_measurements(saved(table(f"{TITLES},{titles}", more)))
    assert (counts(data), data.leaked_bits) == (ROWS, None)


def test_marks_that_look_like_states_are_remarks(saved):
    data = dp.read_measurements(saved("mu,Q,E,ok\n0.5,2e-3,0.03,+\n0.1,4e-4,0.03,-"))
    assert (data.basis, data.intensity) == (None, (0.5, 0.1))


def test_a_declared_title_keeps_its_unit(saved):
    path = saved("mu,Q,Fehlerrate (%)\n0.5,2e-3,0.8\n0.1,4e-4,0.9")
    assert dp.read_measurements(path, columns={"Fehlerrate (%)": "qber"}).qber == (0.008, 0.009)
    path = saved("phase_deg,Fehler [mrad]\n0,3\n180,5")
    with pytest.raises(dp.InputError, match=r"=uncertainty_rad \(1e-3\)"):
        dp.read_calibration(path)
    meaning = {"Fehler [mrad]": "uncertainty_rad (1e-3)"}
    assert dp.read_calibration(path, columns=meaning).uncertainty == 0.005


def test_a_declared_unit_may_not_contradict_the_title(saved):
    with pytest.raises(dp.InputError, match="unit"):
        dp.read_calibration(
            saved("phase_deg,u (rad)\n0,0.1\n180,0.1"), columns={"u (rad)": "uncertainty_deg"}
        )
    with pytest.warns(dp.DataWarning, match="NOT USED"):
        data = dp.read_measurements(saved(table(TITLES + ",leak_EC (kbit)", [(400,)] * 4)))
    assert data.leaked_bits is None


def test_control_characters_are_spelled_out(saved):
    text = table(TITLES + ",run,T\x07", [('"a\x1b[2J\nb"', 21)] * 4).replace("Z,", "Z\x9b,")
    with pytest.warns(dp.DataWarning, match=r'"T\\x07=ignore"'):
        data = dp.read_measurements(saved(text))
    assert (data.run, data.basis[0]) == ("a\\x1b[2J b", "Z\\x9b")
    assert not dp.read_measurements(saved(text), columns={"T\x07": "ignore"}).warnings
