"""Fits on a cluster of processes, bound to loopback."""

import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import acefit
import models

X, Y = models.wang_murphy(100_000)
GROUP = np.where(np.arange(len(Y)) < 99_000, np.where(X[:, 4] > 0, "up", "down"), "late")
TABLE = pd.DataFrame({"a": X[:, 0], "b": X[:, 3], "group": GROUP, "y": Y, "w": 1 + X[:, 1] / 2})


@pytest.fixture(scope="module")
def client():
    where = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    quiet = {
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": 50,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **where, **quiet) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_arrays(client):
    lazy = da.from_array(X, ((0, *[5000] * 20, 0), (2, 3)))
    fit = acefit.dask.ace_fit(lazy, da.from_array(Y, 33_333))
    assert (fit.n, fit.r2) == (len(Y), pytest.approx(acefit.ace_fit(X, Y).r2, abs=0.002))
    for method in (fit.transform, fit.predict):
        assert isinstance(method(lazy), da.Array)
        assert method(lazy).shape == method(X).shape
        np.testing.assert_array_equal(method(lazy).compute(), method(X))


def test_frames_with_empty_partitions(client):
    lazy = dd.from_pandas(TABLE.assign(row=TABLE.index), npartitions=10)
    lazy = lazy[lazy["row"] >= 20_000].drop(columns="row")
    kept = TABLE[20_000:]
    whole = acefit.ace_fit(kept[["a", "b", "group"]], kept["y"], weights=kept["w"])
    by_name = acefit.dask.ace_fit(lazy, "y", weights="w")
    fit = acefit.dask.ace_fit(lazy[["a", "b", "group"]], lazy["y"], weights=lazy["w"])
    assert by_name.r2 == fit.r2 == pytest.approx(whole.r2, abs=0.002)
    assert set(fit.curve("group").scores) == {"up", "down", "late"}
    predicted = acefit.dask.predict(fit, lazy).compute()
    pd.testing.assert_series_equal(predicted, pd.Series(fit.predict(kept), kept.index, name="y"))
    np.testing.assert_array_equal(
        acefit.dask.transform(fit, lazy)["b"].compute(), fit.transform(kept)[:, 1]
    )

    labels = acefit.dask.ace_fit(lazy[["a", "y"]], lazy["group"])
    assert labels.predict(lazy).compute().tolist() == labels.predict(kept).tolist()


def test_no_rows_reach_the_client(client, monkeypatch):
    sizes, gather = [], Client.gather

    def measured(*arguments, **keywords):
        result = gather(*arguments, **keywords)
        sizes.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(Client, "gather", measured)
    lazy = da.random.default_rng(0).uniform(size=(400_000, 3), chunks=(50_000, 3))
    assert acefit.dask.ace_fit(lazy, lazy.sum(axis=1)).r2 > 0.999
    assert len(sizes) == 3
    assert max(sizes) < 50_000


def test_a_worker_lost_in_the_second_pass(client, tmp_path):
    def partition(start):
        with open(tmp_path / f"reads {start}", "a") as log:
            log.write("x")
            reads = log.tell()
        if start == 50_000 and reads == 2:
            os._exit(1)
        return TABLE[start : start + 10_000]

    parts = [dask.delayed(partition)(start) for start in range(0, len(Y), 10_000)]
    before = set(client.run(os.getpid).values())
    fit = acefit.dask.ace_fit(dd.from_delayed(parts, meta=TABLE[:0]), "y")
    assert not before <= set(client.run(os.getpid).values())
    assert fit.r2 == acefit.dask.ace_fit(dd.from_pandas(TABLE, chunksize=10_000), "y").r2


def test_without_a_cluster_and_refusals():
    lazy, y, calls = da.from_array(X, (30_000, 5)), da.from_array(Y, 30_000), []
    with dask.config.set(scheduler="threads"):
        fit = acefit.dask.ace_fit(lazy, y, kinds={4: "linear"}, progress=lambda *a: calls.append(a))
        assert fit.r2 > 0.98
        assert calls == [(1, 3), (2, 3), (3, 3)]
        with pytest.raises(ValueError, match="different rows"):
            acefit.dask.ace_fit(lazy, y.map_blocks(np.random.permutation, dtype=float))
        with pytest.raises(ValueError, match="must be equal"):
            acefit.dask.ace_fit(lazy, y[1:])
        with pytest.raises(TypeError, match="must be a Dask"):
            acefit.dask.ace_fit(X, Y)
        with pytest.raises(ValueError, match="the fit has 5"):
            fit.predict(lazy[:, :2])


ROWS = TABLE[:6000][["a", "b", "w"]].assign(k=np.arange(6000) * 7 % 50)
ROWS["y"] = ROWS["a"] ** 2 + ROWS["b"]


def stored(frame, folder, kind):
    getattr(frame, f"to_{kind}")(str(folder), **({"index": False} if kind == "csv" else {}))
    return getattr(dd, f"read_{kind}")(str(folder / "*" if kind == "csv" else folder))


SOURCES = {
    "parquet": lambda frame, folder: stored(frame, folder, "parquet"),
    "csv": lambda frame, folder: stored(frame, folder, "csv"),
    "merge": lambda frame, _: frame.merge(
        dd.from_pandas(pd.DataFrame({"k": range(50), "z": 0}), 2), on="k", broadcast=False
    ),
    "sort": lambda frame, _: frame.sort_values("k"),
    "set_index": lambda frame, _: frame.set_index("k"),
}


@pytest.mark.filterwarnings("error::acefit.InputWarning")
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("scheduler", ["sync", "threads", "cluster"])
def test_rows_keep_their_own_response(client, tmp_path, scheduler, source):
    expected = acefit.ace_fit_batches(lambda: [(ROWS[["a", "b"]], ROWS["y"], ROWS["w"])]).r2
    local = {"scheduler": scheduler, "dataframe.shuffle.method": "disk"}
    with dask.config.set({} if scheduler == "cluster" else local):
        lazy = SOURCES[source](dd.from_pandas(ROWS, npartitions=4), tmp_path / "rows")
        for fit in (
            acefit.dask.ace_fit(lazy[["a", "b", "y", "w"]], "y", weights="w"),
            acefit.dask.ace_fit(lazy[["a", "b"]], lazy["y"], weights=lazy["w"]),
        ):
            assert (fit.n, fit.r2) == (6000, pytest.approx(expected, abs=1e-4))


@pytest.mark.parametrize("form", ["names", "series", "both", "arrays"])
def test_a_partition_is_computed_once_a_pass(form, tmp_path):
    def costly(part):
        with open(tmp_path / "log", "a") as log:
            log.write("x")
        return part

    frame = dd.from_pandas(ROWS, npartitions=4).map_partitions(costly, meta=ROWS[:0])
    array = da.from_array(ROWS.to_numpy(), (1500, 5)).map_blocks(costly, meta=np.empty((0, 0)))
    X, y, weights = {
        "names": (frame, "y", "w"),
        "series": (frame[["a", "b"]], frame["y"], frame["w"]),
        "both": (frame, "y", frame["w"] * 2),
        "arrays": (array[:, :2], array[:, 4], array[:, 2]),
    }[form]
    with dask.config.set(scheduler="sync"):
        assert acefit.dask.ace_fit(X, y, weights=weights).r2 > 0.99
    assert len((tmp_path / "log").read_text()) == 3 * 4


def test_random_splits_and_separate_shuffles():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "disk"}):
        lazy = dd.from_pandas(ROWS, npartitions=3)
        part = lazy[["a", "b", "y"]].random_split([0.7, 0.3], random_state=0, shuffle=True)[0]
        assert acefit.dask.ace_fit(part, "y").r2 > 0.99
        assert acefit.dask.ace_fit(part[["a", "b"]], part["y"]).r2 > 0.99
        X, y = lazy[["a", "b", "k"]].set_index("k"), lazy[["y", "k"]].set_index("k")["y"]
        moved = lazy.set_index("k")
        for pair in ((X, y), (moved[["a", "b"]].to_dask_array(), moved["y"].to_dask_array())):
            with pytest.warns(acefit.InputWarning, match="separate shuffles"):
                acefit.dask.ace_fit(*pair)
