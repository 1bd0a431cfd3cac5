import contextlib
import io
import math
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from tests import oracles

RATES = "intensity,gain,qber\n0.5,0.00225,0.033\n0.1,0.00045,\n0,1.7e-6,0.5\n"
EXPECTED = ((0.5, 0.1, 0), (0.00225, 0.00045, 1.7e-6), (0.033, None, 0.5))
GREEK = RATES.replace("intensity", "\u03bc")


def values(path):
    data = dp.read_measurements(path)
    return data.intensity, data.gain, data.qber


def workbook(*sheets, formats=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(buffer)
    return buffer.getvalue()


SHEET = [
    ["Run 7"],
    [],
    [None, "mu", "Q", "E"],
    *([None, *row] for row in zip(*EXPECTED, strict=True)),
]
FORMS = {
    **{
        name: GREEK.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1253")
    },
    **{name: RATES.replace("intensity", "\u00b5").encode(name) for name in ("cp1252", "cp850")},
    "old mac": RATES.replace("\n", "\r"),
    "european": "sep=;\r\nMU;Q;QBER (%)\r\n0,5;0,00225;3,3\r\n0,1;0,00045;\r\n0;"
    "1,7E-06;50\r\n;;\r\n",
    "quoted commas": 'mu,Q,E\n"0,5","0,00225","3,3 %"\n"0,1","0,00045",n/a\n0,"1,7e-6",50%\n',
    "tabs": RATES.replace(",", "\t"),
    "spaces": "mu Q QBER (%)\n0.5 0.00225 3.3\n0.1 0.00045\n0 1.7e-6 50\n",
    "aligned": "mean photon number   gain      error rate\n"
    "0.5   0.00225  0.033\n0.1   0.00045  -\n0   1.7e-6  0.5\n",
    "savetxt": "# intensity gain qber\n5.0e-01 2.25e-03 3.3e-02\n1e-1 4.5e-4 nan\n0 1.7e-06 .5\n",
    "titles": 'Run "7, 50 km\n\n# gain, by intensity\n' + RATES + "\n# the end\n",
    "extra columns": ',note,E,Q*E,mu,Q\n0,"a, b",0.033,1,0.5,0.00225\n'
    "1,,,1,0.1,0.00045\n2,,0.5,1,0,1.7e-6\n",
    "units row": "mu,gain,qber\n,,%\n0.5,0.00225,3.3\n0.1,0.00045,\n0,1.7e-6,50\n",
    "units first": "gain,qber,mu\n%,-,-\n0.225,0.033,0.5\n0.045,,0.1\n1.7e-4,0.5,0\n",
    "units as a comment": "mu,Q,E\n# photons/pulse,%,\n0.5,0.225,0.033\n0.1,0.045,\n0,1.7e-4,0.5\n",
    "unit before the name": "mu,% gain,E\n0.5,0.225,0.033\n0.1,0.045,\n0,1.7e-4,0.5\n",
    "savetxt with commas": "# mu,Q,E\n0.5 0.00225 0.033\n0.1 0.00045 nan\n0 1.7e-6 0.5\n",
    "old header": "# intensity,qber (%),gain\n" + RATES,
    "hash in a note": "mu,note,Q,E\n0.5,det # 2,0.00225,0.033\n"
    "0.1,,0.00045,\n0,,1.7e-6,0.5 # dark\n",
    "notes between spaces": "mu Q E note\n0.5 0.00225 0.033 the signal\n"
    "0.1 0.00045 - a\n0 1.7e-6 0.5\n",
    "typeset": RATES.replace("1.7e-6", "1.7\u00d710\u207b\u2076"),
    "markdown": "```\n| mu | Q | E |\n|---|---|---|\n| 0.5 | 0.00225 | 0.033 |\n"
    "| 0.1 | 0.00045 | |\n| 0 | 1.7e-6 | 0.5 |\n```",
    "xlsx": workbook([["notes"]], SHEET, formats=[("D4", "0.0%"), ("D6", "0%")]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(saved, form):
    assert values(saved(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    "row",
    [
        "0.5;1,000,000;5,000;1,250",
        "0,5;1.000.000;5.000;1.250",
        "0,5;1\u00a0000\u00a0000;5 000;1'250",
        "0.5;1E+06;5.000e3;1250.0",
        "0.5;10,00,000;5_000;1250",
    ],
)
def test_counts(saved, row):
    assert values(saved(f"mu;pulses;clicks;errors\n{row}")) == ((0.5,), (0.005,), (0.25,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RATES.replace("0.033", "3.3"), r"file.csv, line 2, column 3 \('qber'\): 3.3 has no unit"),
        (RATES.replace("0.033", "3.3%"), "line 4, column 3.*no unit"),
        (RATES.replace("qber", "qber (%)"), "line 4.*title says %"),
        (RATES.replace("gain", "gain (ppm)"), "line 1, column 2.*'ppm'"),
        (RATES.replace("qber", "errors"), "not a whole count"),
        (RATES.replace("0.1,", "#DIV/0!,"), "line 3, column 1"),
        (RATES.replace("0.1,", "#WERT!,"), "line 3, column 1"),
        (RATES.replace("0.1,", "#####,"), "line 3, column 1"),
        (RATES.replace("0.00045", "10\u00b3"), "1000 has no unit"),
        (RATES.replace("0.00045", "-1"), "line 3: gain.*-1"),
        (RATES.replace("0.1,", '"0.1,'), "quotation mark"),
        ("mu,Q,E\n0,5,0,002,0,03\n", "line 2: 6 cells"),
        ("mu;sent;clicks;errors\n1;9000;5.000;7\n", "'5.000' is ambiguous"),
        ("mu,Q,Q,E\n0.5,0.1,0.2,0\n", "could both be the gain"),
        ("mu,Q,E\n" + "0.5,0.1,0\n" * 10, "limit of 9 rows"),
        ("mu  Q  E  E_std\n0.5  0.002  0.03  0.001\n0.1  0.0004     0.004\n", "line 3: 3 cells"),
        ("mu Q E note\n0 0.5 0.002 0.03 a\n1 0.1 0.0004 0.04 b\n", "line 2: 5 cells"),
        ("mu,sent,detected,sifted,errors\n0.5,1000,20,10,1\n", "'sifted'.*bases matched"),
        ("mu,Q,error (%),QBER_Z\n0.5,0.002,1,0.03\n", "'QBER_Z'.*in place of"),
        (RATES + "\n" + RATES, "two such tables, at line 1 and line 6"),
        ("# columns: mu Q E\n0.5 0.002 0.03\n", "3 cells"),
        ("mu,Q,E\n", "no rows"),
        ("1,2,3\n", "no header"),
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0", "old or locked Excel"),
        (b"PK\x03\x04", "not a readable"),
        (workbook(SHEET, formats=[("C4", '0.0"\u2030"')]), "line 4, column 3.*not a number"),
        (workbook(SHEET, SHEET), "keep only one"),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")
def test_refusals_name_the_cause(saved, text, message):
    with pytest.raises(dp.InputError, match=message):
        dp.read_measurements(saved(text))


def test_skipped_rows_and_doubtful_values_are_reported(saved):
    with pytest.warns(dp.DataWarning, match="line 5: skipped 'Total"):
        assert values(saved(RATES + "Total,0.0027,\n")) == EXPECTED
    with pytest.warns(dp.DataWarning, match="0.8 is read as a fraction"):
        values(saved(RATES.replace("0.033", "0.8")))


@pytest.mark.parametrize(
    ("read", "text", "doubt"),
    [
        (dp.read_measurements, "run,mu,Q,E\n#1,0.5,0.002,0.03\n2,0.1,0.0004,0.04\n", "skipped '#1"),
        (dp.read_measurements, "mu,Q,E (%)\n0.5,0.002,0.033\n", "read as 0.033%"),
        (dp.read_calibration, ",error_deg\n0,0.01\n1,0.5\nRMS,0.33\n", "skipped 'RMS"),
        (dp.read_calibration, 'error_deg\n0.01\n""\n-0.4\n0.2\n', "3 settings"),
        (dp.read_calibration, ",error_deg\n2,-0.4\n0,0.01\n1,0.5\n", "order of the rows"),
        (dp.read_calibration, "phase_deg\n0\n90\n180\n270\n360\n", "repeats the first"),
        (dp.read_calibration, "phase_rad\n0.01\n90.5\n179.6\n270.2\n", "check the unit"),
    ],
)
@pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")
def test_slips_that_leave_a_readable_table(saved, read, text, doubt):
    with pytest.warns(dp.DataWarning, match=doubt):
        read(saved(text))


def test_size_limits(saved):
    with pytest.raises(dp.InputError, match="10 MB"):
        dp.read_measurements(saved(b"0" * 10_000_001))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 10_000_001)
    with pytest.raises(dp.InputError, match="unpacks"):
        dp.read_measurements(saved(buffer.getvalue()))
    with pytest.raises(dp.InputError, match="4096 rows"):
        dp.read_calibration(saved("error_rad\n" + "0\n" * 4097))


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("phase_deg\n0\n91\n178\n270.5\n", 0),
        ("Phase calibration\nPhase (deg)\n0\n91\n178\n270,5\n", 0),
        ("k;\u03b8 [\u00b0]\n3;178\n1;0\n4;-89,5\n2;91\n", 0),
        ("phase\n179.5\u00b0\n270.5\u00b0\n357.5\u00b0\n90\u00b0\n", 179.5),
        ("k,error_deg,phase_deg\n0,0,0\n1,1,91\n2,-2,178\n3,0.5,270.5\n", 0),
        ("# error_rad\n" + "\n".join(repr(math.radians(x)) for x in (0, 1, -2, 0.5)), 0),
    ],
)
def test_calibrations(saved, text, offset):
    expected = np.radians(np.add([0, 1, -2, 0.5], offset))
    assert dp.read_calibration(saved(text)) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k,phase\n0,0\n1,3.1\n", r"line 2, column 2 \('phase'\).*no unit"),
        ("k,phase_deg\n0,0\n2,180\n", "line 3.*from 0 to 1"),
        ("k,phase_deg\n0,0\n0,180\n", "each once"),
        ("phase_rad\n0\n180deg\n", "does not fit"),
        ("phase_deg,error_deg\n0,0\n181,5\n", "disagrees"),
        ("phase_deg\n0\nn/a\n", "line 3"),
        ("k,phase_deg,measured_deg\n0,0,0\n1,180,170\n", "disagrees"),
        ("phase_deg,Measured phase\n0,0\n180,170\n", "no unit"),
        ("phase_deg,error_mrad\n0,0\n180,17\n", "in place of|not understood"),
        ("# columns: error_deg std\n0.01 0.1\n0.5 0.1\n", "2 cells"),
        ("error_deg,std,note\n0,0.01,0.1,a\n1,0.5,0.1,b\n2,0.2,0.1,c\n", "row numbers"),
    ],
)
def test_bad_calibrations(saved, text, message):
    with pytest.raises(dp.InputError, match=message):
        dp.read_calibration(saved(text))


SEEDS = [RATES, *(path.read_text() for path in sorted(oracles.SAMPLES.iterdir()))]
PIECES = st.text("0123456789.,;eE-+% \t\n\"#()|'_\u00b0\u00b2[]=", max_size=6) | st.text(max_size=4)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        at = len(text) - draw(st.integers(0, min(len(text), 140)))
        text = text[:at] + draw(PIECES) + text[at + draw(st.integers(0, 4)) :]
    return text


@settings(max_examples=600)
@given(damaged() | st.text() | st.binary())
def test_any_text_gives_a_result_or_a_clear_error(saved, content):
    path = saved(content)
    for read, kind in (
        (dp.read_measurements, dp.Measurements),
        (dp.read_calibration, tuple),
        (dp.read_link, dp.Link),
    ):
        with warnings.catch_warnings(), contextlib.suppress(dp.InputError):
            warnings.simplefilter("ignore", dp.DataWarning)
            assert isinstance(read(path), kind)
