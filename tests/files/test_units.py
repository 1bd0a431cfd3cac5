"""Units in a row of their own, or in the cells, give the values of the plain table."""

import pytest

import dpqkd_optics as dp

pytestmark = pytest.mark.filterwarnings("error::dpqkd_optics.DataWarning")
PASS = "time,elevation,loss\n-120,10,40\n0,30,30\n60,40,20\n"


@pytest.mark.parametrize(
    "text",
    [
        PASS.replace("loss\n", "loss\ns,-,-\n"),
        PASS.replace("loss\n", "loss\n[sec],deg,dB\n"),
        PASS.replace("-120,", "-120 s,"),
        PASS.replace("0,30,", "0,,"),
        "time,elevation,loss\n# min,,\n-2,10,40\n0,30,30\n1,40,20",
        "t\tel\teta\n-2 min\t10 deg\t-40 dB\n0 min\tn/a\t-30 dB\n1 min\t40 deg\t-20 dB",
    ],
)
def test_forms_of_a_pass(saved, text):
    profile = dp.read_loss_profile(saved(text))
    assert (profile.time_s, profile.elevation_deg) == ((-120, 0, 60), (10, 30, 40))
    assert profile.transmittance == pytest.approx([1e-4, 1e-3, 1e-2])


def test_an_elevation_is_not_extrapolated(saved):
    with pytest.warns(dp.DataWarning, match="first or last cell is empty"):
        assert dp.read_loss_profile(saved(PASS.replace(",10,", ",,"))).elevation_deg is None


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (dp.read_loss_profile, PASS.replace("-120,", "-2 min,"), "line 4.*all the values in min"),
        (dp.read_loss_profile, "time_s,loss\nms,dB\n0,30\n5,40", "'ms' is not understood"),
        (dp.read_loss_profile, "t (h),loss\ns,dB\n0,30\n5,40", "'h or s' is not understood"),
        (dp.read_calibration, "k,phase_deg\n-,rad\n0,0\n1,3.14", "'deg or rad'"),
        (dp.read_runs, "mu,Q,E\n0.5,0.002 s,0.03", "does not fit this column"),
    ],
)
def test_units_that_conflict(saved, read, text, message):
    with pytest.raises(dp.InputError, match=message):
        read(saved(text))


def test_a_row_of_units_over_runs(saved):
    data = dp.read_measurements(saved("distance,mu,Q,E\nm,-,-,-\n500,0.5,0.002,0.03"))
    assert (data.distance_km, data.gain) == (0.5, (0.002,))


def test_a_row_of_units_over_a_full_table(saved):
    text = "state,mu,key_0,key_1,test_0,test_1\n-,-,%,%,%,%\nkey_0,0.5,0.4,0.01,0.2,0.2"
    assert dp.read_measurements(saved(text)).rows[0].clicks[:4] == (0.004, 0.0001, 0.002, 0.002)
