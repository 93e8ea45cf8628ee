"""Signals, threads, forks and memory caps."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import acefit
import models

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals or /proc")
PRELUDE = """
import os, signal, sys, threading, time, warnings
import numpy as np, acefit
warnings.simplefilter("ignore")
X = np.random.default_rng(0).normal(size=(200_000, 4)); y = X[:, 0] * X[:, 1] + X[:, 2]
"""


def output(program, **environment):
    command, environment = [sys.executable, "-c", PRELUDE + program], os.environ | environment
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@linux
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_calls_that_would_run_for_minutes(n_jobs):
    program = f"""
endless = dict(tol=0, max_iter=10**9, variant="fresh", n_jobs={n_jobs})
wide = np.tile(X, 100)
def forever():
    while True:
        yield X, y
for call in (
    lambda: acefit.ace_fit(wide, y, method="exact", **endless),
    lambda: acefit.stepwise(wide, y, min_gain=0, **endless),
    lambda: acefit.bootstrap(X, y, n_resamples=100_000, n_jobs={n_jobs}),
    lambda: acefit.cross_validate(X, y, folds=1000, method="exact", **endless),
    lambda: acefit.independence_test(X[:, 0], y, n_permutations=10**6, n_jobs={n_jobs}),
    lambda: acefit.maximal_correlation_matrix(wide[:3000], n_jobs={n_jobs}),
    lambda: acefit.ace_fit_batches(forever),
):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call()
    except KeyboardInterrupt:
        print(acefit.ace_fit(X, y).r2)
"""
    results = output(program)
    assert len(results) == 7
    assert len(set(results)) == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "function",
    [acefit.ace_fit, acefit.avas_fit, acefit.stepwise, acefit.bootstrap, acefit.cross_validate],
)
def test_an_exception_in_a_progress_callback_propagates(function, n_jobs):
    with pytest.raises(ZeroDivisionError):
        function(*models.wang_murphy(5000), n_jobs=n_jobs, progress=lambda done, total: 1 / 0)


def test_calls_from_several_threads_at_once():
    def work(k):
        X, y = models.wang_murphy(30_000, k % 3)
        fit = acefit.ace_fit(X, y, method=["exact", "warp"][k % 2], tol=0.01)
        return fit.predict(X[:50]), acefit.supersmoother(X[:, 0], y).fitted[:50]

    with ThreadPoolExecutor(6) as pool:
        np.testing.assert_array_equal(
            list(pool.map(work, range(18))), list(map(work, range(6))) * 3
        )


@linux
def test_a_child_forked_after_and_during_fits_can_fit():
    program = """
r2 = acefit.ace_fit(X, y, n_jobs=2).r2
busy = threading.Thread(target=lambda: [acefit.ace_fit(X, y, n_jobs=2) for _ in range(20)])
busy.start()
for _ in range(5):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(int(acefit.ace_fit(X, y, n_jobs=2).r2 != r2))
    print(os.waitpid(child, 0)[1])
"""
    assert output(program) == ["0"] * 5


@linux
def test_n_jobs_and_a_workers_share_are_honoured():
    program = """
def started(**options):
    before = len(os.listdir("/proc/self/task"))
    acefit.ace_fit(X, y, **options)
    print(len(os.listdir("/proc/self/task")) - before)
started(); started(n_jobs=1); started(n_jobs=3)
"""
    assert output(program, OMP_NUM_THREADS="1", RAYON_NUM_THREADS="") == ["0", "0", "3"]


@linux
def test_under_a_memory_cap_calls_raise_and_the_interpreter_lives():
    program = """
import resource
x = np.random.default_rng(0).normal(size=4_000_000)
wide = np.broadcast_to(x[:, None], (len(x), 2000))
acefit.ace_fit(X, y)
used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (used + (40 << 20), resource.RLIM_INFINITY))
for call in (
    lambda: acefit.ace_fit(wide, x),
    lambda: acefit.ace_fit(wide[:, :20], x, method="exact"),
    lambda: acefit.supersmoother(x, x),
    lambda: acefit.bootstrap(wide[:, :20], x),
    lambda: acefit.maximal_correlation(x, x, method="exact"),
    lambda: acefit.ace_fit_batches(lambda: [(wide[:200_000, :80], x[:200_000])]),
):
    try:
        call()
    except MemoryError:
        print("refused")
print(acefit.ace_fit(X[:999], y[:999]).n)
"""
    assert output(program) == ["refused"] * 6 + ["999"]


def test_too_many_levels_are_refused():
    ids = np.arange(1_000_001)
    with pytest.raises(ValueError, match="more than 1,000,000 levels"):
        acefit.ace_fit(ids, ids, kinds="categorical")


def test_extras_are_imported_only_when_used_and_named_when_absent():
    program = """
print(*sorted({"matplotlib", "sklearn", "dask", "pandas", "pyarrow", "scipy"} & set(sys.modules)))
sys.modules.update(dict.fromkeys(["matplotlib", "sklearn", "dask", "tqdm"]))
fit = acefit.ace_fit(X, y)
with_bar = lambda: acefit.ace_fit(X, y, progress=True)
for call in (fit.plot, lambda: acefit.sklearn, lambda: acefit.dask, with_bar):
    try:
        call()
    except ImportError as error:
        print(str(error).split()[-1])
"""
    assert output(program) == [
        f'"acefit[{name}]"' for name in ("plot", "sklearn", "dask", "progress")
    ]


def test_no_slow_numpy_call_takes_a_whole_long_column(monkeypatch):
    """Ctrl-C waits for the call in hand, and these take seconds on ten million rows."""
    longest = []

    def watched(call):
        return lambda first, *rest, **named: (
            longest.append(np.size(first)) or call(first, *rest, **named)
        )

    for name in ("unique", "interp"):
        monkeypatch.setattr(np, name, watched(getattr(np, name)))
    X, y = models.exp_sine(600_000)
    acefit.ace_fit(X.round(), y, kinds="categorical", robust=True)
    assert acefit.cross_validate(X, y, folds=np.arange(len(y)) % 2).r2 > 0.6
    assert len(acefit.supersmoother(X, y).predict(X)) == len(y)
    assert max(longest) < len(y) / 2
