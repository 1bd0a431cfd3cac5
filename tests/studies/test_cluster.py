"""A cluster that cannot finish says why, and loses no finished row."""

from concurrent.futures import Future

import pytest
from distributed import Client, LocalCluster

import dpqkd_optics as dp
from dpqkd_optics import cluster

ARGUMENTS = dp.Source(8), dp.Link()


@pytest.fixture
def client():
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp", processes=False, **options) as local,
        Client(local, set_as_default=False) as found,
    ):
        yield found


def test_losing_the_last_worker(client, monkeypatch):
    monkeypatch.setattr(cluster, "GRACE_SECONDS", 0.5)

    def progress(done, _):
        if done == 1:
            client.cluster.scale(0)

    executor = client.get_executor(pure=False)
    with pytest.raises(dp.WorkersLostError, match="lost its last worker") as lost:
        dp.sweep(*ARGUMENTS, range(200), executor=executor, progress=progress)
    assert 0 < len(lost.value.finished) < 200
    assert all(row.key_rate > 0 for row in lost.value.finished if row.distance_km < 140)


def test_another_version(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(dp.WorkersLostError, match=rf"has version {dp.__version__} .*this is 99"):
        dp.sweep(*ARGUMENTS, [0, 1], executor=client.get_executor())


def test_rows_finished_out_of_turn_are_kept():
    class LosesTheSecond:
        count = 0

        def submit(self, function, *arguments):
            future, self.count = Future(), self.count + 1
            if self.count == 2:
                self.stuck = future
                return future
            future.set_result(function(*arguments))
            if self.count == 4:
                self.stuck.set_exception(ConnectionResetError())
            return future

    with pytest.raises(dp.WorkersLostError) as lost:
        dp.sweep(*ARGUMENTS, range(4), mu=0.4, executor=LosesTheSecond())
    assert lost.value.finished["distance_km"] == [0, 2, 3]
