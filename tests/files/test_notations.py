"""The tables that labs keep give the counts of the plain one."""

import warnings

import pytest

import dpqkd_optics as dp
from dpqkd_optics.files.chances import Chances
from dpqkd_optics.files.runs import runs_of
from tests.files.test_columns import ROWS, counts, table
from tests.oracles import FAULTS

N8 = dp.Source(8)


@pytest.fixture(autouse=True)
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dp.DataWarning)
        yield


def read(path, **keywords):
    return sorted(counts(dp.read_measurements(path, **keywords)))


@pytest.mark.parametrize(
    "titles", ["basis,mu,N,n,m", "basis,mu,sent,sifted,errors", "basis,$\\mu$,N,N_sifted,N_err"]
)
def test_short_titles(saved, titles):
    assert read(saved(table(titles))) == sorted(ROWS)


def test_short_titles_mean_nothing_beside_a_complete_table(saved):
    path = saved(table("basis,mu,sent,clicks,wrong,N,m", [(8, 1)] * 4))
    with pytest.warns(dp.DataWarning, match="'N', 'm'"):
        assert read(path) == sorted(ROWS)


@pytest.mark.parametrize("name", ["correct_wrong", "per_state", "n_sifted"])
def test_samples(name):
    assert [row for row in read(FAULTS / f"{name}.csv") if row[1]] == sorted(ROWS)


def test_n_and_m_with_the_probabilities_beside_them(saved):
    chances = {"Z": 0.85**2, "X": 0.15**2, 0.5: 0.8, 0.12: 0.2}
    expected = sorted(
        (b, mu, round(1e9 * chances[b] * chances[mu]), n, m) for b, mu, _, n, m in ROWS
    )
    assert read(FAULTS / "lim_notation.csv") == expected
    text = (FAULTS / "lim_notation.csv").read_text()
    assert read(saved(text.replace(",N,", ",").replace(",1e9,", ",")), pulses=1e9) == expected
    long = [f"{b},{mu},1e9,{chances[mu]},85%,{n},{m}" for b, mu, _, n, m in ROWS]
    assert read(saved("\n".join(["basis,mu,N,p_mu,p_Z,n,m", *long]))) == expected
    with pytest.raises(dp.InputError, match=r"1e\+09, but --pulses"):
        read(FAULTS / "lim_notation.csv", pulses=2e9)
    with pytest.raises(dp.InputError, match="add up to 1"):
        read(saved(text.replace("p_Z", "p_mu2,p_Z").replace("0.85", "0.3,0.85")))


def test_sent_from_the_flags_or_the_setup(dpqkd, saved):
    path = FAULTS / "no_pulses_sent.csv"
    given = {"pulses": 1e8, "shares": [0.7, 0.3], "key_basis_share": 0.74}
    run = dp.key_length(N8, counts=path, **given)
    sent = [1e8 * a * b for a in (0.74**2, 0.26**2) for b in (0.7, 0.3)]
    assert list(run.statistics.sent) == pytest.approx(sent)
    line = f"keylength --phases 8 --counts {path}"
    by_flags = dpqkd(line + " --pulses 1e8 --shares 0.7,0.3 --key-basis-share 0.74")
    assert f" {run.key_length}\n" in by_flags[1]
    setup = saved("[protocol]\n" + "".join(f"{k} = {x}\n" for k, x in given.items()), "s.toml")
    assert dpqkd(line, "--setup", setup) == by_flags
    assert "--pulses, --shares and --key-basis-share" in dpqkd(line)[2]
    with pytest.raises(dp.InputError, match="needs 2 shares"):
        dp.key_length(N8, counts=path, **given | {"shares": [0.7, 0.2, 0.1]})
    with pytest.raises(dp.InputError, match="already state it"):
        dp.key_length(N8, counts=saved(table()), **given)


def test_rows_by_state_never_hide_a_missing_or_rarer_state(saved):
    lines = (FAULTS / "per_state.csv").read_text().splitlines()
    for gone in ([",A,"], [",V,", ",D,"]):
        kept = [line for line in lines if not any(state in line for state in gone)]
        with pytest.raises(dp.InputError, match=r"other state.*full table"):
            read(saved("\n".join(kept)))
    with pytest.raises(dp.InputError, match="not sent equally often"):
        read(saved("\n".join(lines).replace("V,270937500", "V,170937500")))


@pytest.mark.parametrize(
    "titles",
    [
        "sent,counts/s,errors/s,duration (s)",
        "sent,count rate (Hz),error rate (cps),time_s",
        "N,n (1/s),m per second,integration time [s]",
    ],
)
def test_counts_per_second(saved, titles):
    lines = [f"{b},{mu},{sent},{n / 20:.2f},{m / 20:.2f},20" for b, mu, sent, n, m in ROWS]
    assert read(saved("\n".join(["basis,mu," + titles, *lines]))) == sorted(ROWS)


def test_rounded_rates_err_against_the_key(saved):
    lines = [f"{b},{mu},{sent},{n / 100:.0f},{m / 100:.0f},100" for b, mu, sent, n, m in ROWS]
    text = "\n".join(["basis,mu,sent,counts/s,errors/s,duration_s", *lines])
    with pytest.warns(dp.DataWarning, match="taken as|above the counting noise"):
        found = read(saved(text))
    assert all(ours[4] >= true[4] for ours, true in zip(found, sorted(ROWS), strict=True))
    with pytest.raises(dp.InputError, match="needs the time counted"):
        read(saved(text.replace("duration_s", "T")))


@pytest.mark.parametrize(
    ("title", "stamps"),
    [
        ("Zeit", ["2026-03-01 10:00", "2026-03-01 10:20"]),
        ("timestamp", ["1772359200", "1772360400"]),
    ],
)
def test_a_timestamp_is_the_run(saved, title, stamps):
    first, second = (table(f"basis,mu,N,n,m,{title}", [(x,)] * 4) for x in stamps)
    runs = dp.read_runs(saved(first + second[second.index("\n") :]))
    assert [(run.run, counts(run)) for run in runs] == [(x, ROWS) for x in stamps]


@pytest.mark.parametrize(
    ("title", "cell", "columns"),
    [
        ("errors (x10^3)", lambda m: round(m / 1e3), None),
        ("Fehler (x10^3)", lambda m: round(m / 1e3), {"Fehler (x10^3)": "errors"}),
        ("errors", lambda m: f"{m:.0e}", None),
        ("errors/s,duration_s", lambda m: f"{m / 6000:.1f},6000", None),
        ("Fehler/s,duration_s", lambda m: f"{m / 6000:.1f},6000", {"Fehler/s": "errors"}),
    ],
)
def test_rounded_errors_are_never_too_few(saved, title, cell, columns):
    lines = [f"{b},{mu},{sent},{n},{cell(m)}" for b, mu, sent, n, m in ROWS]
    with pytest.warns(dp.DataWarning, match="by their digits"):
        found = read(saved("\n".join([f"basis,mu,sent,detected,{title}", *lines])), columns=columns)
    for ours, true in zip(found, sorted(ROWS), strict=True):
        assert true[4] <= ours[4] <= 1.2 * true[4] + 1000


def test_a_summary_beside_n_and_m_is_asked_about(saved):
    titles, row = (FAULTS / "lim_notation.csv").read_text().splitlines()
    path = saved(f"{titles},QBER_Z (%)\n{row.replace('1e9', '10^9')},1.0")
    with pytest.raises(dp.InputError, match=r"QBER_Z.*--columns"):
        read(path)
    assert read(path, columns={"QBER_Z (%)": "ignore"}) == read(FAULTS / "lim_notation.csv")


def test_a_setups_shares_follow_its_decoys(dpqkd, saved):
    lines = [f"{b},{mu},{n},{m}" for b, mu, _, n, m in ROWS] + ["Z,0,0,0", "X,0,0,0"]
    path = saved("\n".join(["basis,mu,n,m", *lines]))
    text = "[protocol]\npulses=1e9\nkey_basis_share=0.85\ndecoys=[0,0.12]\nshares=[0.75,0.05,0.2]"
    line = f"keylength --phases 8 --key-basis Z --counts {path} --statistics s.csv --setup"
    assert dpqkd(line, saved(text, "s.toml"))[0] == 0
    assert [row for row in read("s.csv") if row[1]] == sorted(ROWS)


def test_notations_combine(saved):
    chances, lines = (
        {0.5: 0.75, 0.12: 0.25},
        ["state,mu,p_mu,p_Z,N,right (Hz),wrong (Hz),duration_s"],
    )
    for line in (FAULTS / "per_state.csv").read_text().splitlines()[1:]:
        mu, state, _, n, m = line.split(",")
        rates = f"{(int(n) - int(m)) / 10:.1f},{int(m) / 10:.1f}"
        lines.append(f"{state},{mu},{chances[float(mu)]},0.85,1e9,{rates},10")
    found = read(saved("\n".join(lines)))
    assert [row[3:] for row in found] == [row[3:] for row in sorted(ROWS)]
    assert found[-1][2] == ROWS[0][2]


def sent(path=FAULTS / "numbered_titles.csv", **chances):
    (run,) = runs_of(path, 6e9, chances=Chances(**chances))
    return sorted(zip(run.basis, run.intensity, run.sent, strict=True))


def expected_sent(z, x):
    cells = [("X", 0.1, 0.4 * x), ("X", 0.3, 0.6 * x), ("Z", 0.1, 0.4 * z), ("Z", 0.3, 0.6 * z)]
    return [(basis, mu, round(6e9 * chance)) for basis, mu, chance in cells]


def with_p_z(saved, chance):
    titles, row = (FAULTS / "numbered_titles.csv").read_text().split()
    return saved(f"{titles},p_Z\n{row},{chance}")


def test_the_flags_give_the_chances_that_the_table_lacks(dpqkd, saved):
    line = f"keylength --phases inf --counts {FAULTS / 'numbered_titles.csv'} --pulses 6e9"
    assert "give keylength --key-basis-share, or" in dpqkd(line)[2]
    assert " 5473648\n" in dpqkd(line + " --key-basis-share 0.9")[1]
    right = expected_sent(0.81, 0.01)
    assert sent(key_basis_share=0.9, shares=[0.6, 0.4]) == right
    assert (
        sent(key_basis_share=0.9, shares=[0.5, 0.5], spare=["shares", "key_basis_share"]) == right
    )
    assert sent(key_basis_share=0.1, key_basis="X") == right
    assert sent(with_p_z(saved, 0.9), key_basis_share=0.9) == right


@pytest.mark.parametrize(
    ("p_z", "chances", "message"),
    [
        ("", {"key_basis_share": 0.9, "shares": [0.7, 0.3]}, "chance 0.6, but .* 0.7"),
        ("", {"key_basis_share": 0.9, "test_shares": [0.7, 0.3]}, "chance 0.6, but .* 0.7"),
        (0.9, {"key_basis_share": 0.8}, "chance 0.9, but .* 0.8"),
        ("", {"key_basis_share": 0.1}, "Name it with --key-basis"),
        ("", {"key_basis_share": 0.7}, "Name it with --key-basis"),
        (0.6, {"bob_key_share": 0.1}, "Name it with --key-basis"),
        ("", {"key_basis_share": 0.9, "key_basis": "both"}, "Call it key"),
        (0.5, {"bob_key_share": 0.9, "key_basis": "both"}, "Call it key"),
    ],
)
def test_chances_that_conflict_or_fit_either_basis(saved, p_z, chances, message):
    with pytest.raises(dp.InputError, match=message):
        sent(with_p_z(saved, p_z), **chances)


def test_sent_for_a_key_from_both_bases(saved):
    assert sent(key_basis="both", key_basis_share=0.5) == expected_sent(0.25, 0.25)
    assert sent(with_p_z(saved, 0.1), key_basis="both") == expected_sent(0.01, 0.81)
    stated_twice = sent(with_p_z(saved, 0.1), key_basis="both", key_basis_share=0.1)
    assert stated_twice == expected_sent(0.01, 0.81)
    named = saved("basis,mu,n,m\ntest,0.3,900,9\nkey,0.3,100,1")
    found = sent(named, key_basis="both", key_basis_share=0.25, shares=[1])
    assert found == [("key", 0.3, 6e9 / 16), ("test", 0.3, 6e9 * 9 / 16)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("X,0.12", "C,0.12"), "line 5, column 1.*'C' is a third basis"),
        (table() + "\nY,0,1000,1,0", "line 6, column 1.*'Y' is a third basis"),
        (
            "basis,mu_a,mu_b,Q,E\nkey,.4,.4,.01,.01\ntset,.2,.2,.01,.3\ntest,.2,0,.001,.5",
            "line 3, column 1.*'tset' is a third basis, beside 'key' .line 2. and 'test'",
        ),
    ],
)
def test_a_mistyped_basis_names_its_line(saved, text, message):
    with pytest.raises(dp.InputError, match=message):
        dp.read_measurements(saved(text))


def test_warnings_hold_no_count_of_one_key_bit(saved):
    def warnings_at(n):
        by_state = f"mu,state,sent,detected,errors\n0.5,H,1e9,{n}e5,{n}e3\n0.5,V,1e9,4e5,4e3"
        full = "state,mu,sent,key_0,key_1,test_0,test_1\nkey_0,0.5,1e9,9,9,9,9"
        full += f"\n# key_1,0.5,1e9,{n},9,9,9\nTotal,,1e9,{n},9,9,9"
        with pytest.warns(dp.DataWarning):
            return [dp.read_measurements(saved(text)).warnings for text in (by_state, full)]

    assert warnings_at(3) == warnings_at(7)
    assert all(warnings_at(3))
