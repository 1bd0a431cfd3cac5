import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from distributed import LocalCluster

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.proofs import path

SOURCES = [Source(4), Source(6, gain_error=0.01)]


def both_studies(**where):
    return (
        dp.sweep(SOURCES, Link(), [0, 200], mu=0.1, **where).to_records(),
        dp.tolerance(SOURCES, Link(), 30, [0, 0.02], samples=2, mu=0.1, **where).to_records(),
    )


def test_results_do_not_depend_on_the_workers():
    alone = both_studies()
    assert both_studies(jobs=2) == alone
    with ThreadPoolExecutor(3) as threads:
        assert both_studies(executor=threads) == alone
    assert qutip.settings.core["auto_tidyup"] is True


def test_a_real_dask_cluster(dpqkd):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        for line in (
            "keyrate --phases 4,8 --distance 0:100:50 --json",
            "tolerance --phases 6 --max-error 0.1 --samples 3 --mu 0.1 --json",
        ):
            remote = dpqkd(line, "--scheduler", cluster.scheduler_address)
            assert remote[:2] == (0, dpqkd(line)[1])


def test_one_failed_point_spoils_no_other(monkeypatch, dpqkd):
    prove = path.prove
    monkeypatch.setattr(path, "prove", lambda x: 1 / 0 if x.place.distance_km == 50 else prove(x))
    first, failed, last = dp.sweep(Source(), Link(), [0, 50, 100])
    assert first.key_rate > last.key_rate > 0
    assert math.isnan(failed.key_rate)
    assert not failed.cross_checked
    status, out, err = dpqkd("keyrate --distance 0,50,100 --json")
    assert status == 1
    assert '"key_rate": null' in out
    assert "1 of 3 rows failed" in err


def test_ctrl_c_keeps_the_finished_rows():
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(dp.Interrupted) as stop:
        dp.sweep(Source(), Link(), range(10), progress=interrupt)
    assert [row.distance_km for row in stop.value.finished] == [0, 1]


def test_tolerance_is_what_its_modulators_give():
    study = dp.tolerance(
        [Source(4), Source(10)], Link(), 50, [0.01, 0.3], samples=3, seed=5, mu=0.4
    )
    draws = [np.random.default_rng([5, 10, k]).uniform(-1, 1, 10) for k in range(3)]
    rates = sorted(dp.key_rate(Source(10, 0.3 * x), Link(), 50, mu=0.4).key_rate for x in draws)
    assert [study[3].key_rate_worst, study[3].key_rate_median] == rates[:2]
    assert (
        study[3].share_worst
        == rates[0] / dp.key_rate(Source(math.inf), Link(), 50, mu=0.4).key_rate
    )
    assert (study.least_phases, study.largest_error) == (10, {4: None, 10: 0.01})
    assert "does not prove" in str(study)


def test_tolerance_beyond_all_reach():
    study = dp.tolerance(Source(8), Link(), 300, 0.1, samples=1)
    assert (study[0].key_rate_worst, study.least_phases) == (0, None)


def test_a_long_sweep_starts_each_point_from_the_last_whatever_the_workers():
    sources, distances = [Source(10), Source(4)], np.linspace(0, 160, 33).tolist()
    distances[10:20] = np.linspace(50, 52, 10).tolist()
    alone = dp.sweep(sources, Link(), distances)
    with ThreadPoolExecutor(3) as pool:
        assert dp.sweep(sources, Link(), distances, executor=pool)["key_rate"] == alone["key_rate"]
    assert len(set(alone["mu"][10:20])) < 10
    for row in (*alone[14:19:2], *alone[30:33], alone[50]):
        cold = dp.key_rate(row.source, Link(), row.distance_km)
        assert row.key_rate == pytest.approx(cold.key_rate, rel=2e-4, abs=cold.gap)
        assert row.y1_lower == pytest.approx(cold.y1_lower, rel=1e-3)
    assert dp.verify(alone[18])
