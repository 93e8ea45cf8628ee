"""The default number of threads respects the process's share of the machine."""

import pytest

from acefit._backend import threads


@pytest.mark.parametrize(("limit", "expected"), [("1,1", 1), (" 3 ", 3), ("0", 8), ("many", 8)])
def test_openmp_limits(monkeypatch, limit, expected):
    monkeypatch.setattr(threads, "_cores", lambda: 8)
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert threads.job().threads == expected


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None),
        ("", {}, None),
    ],
)
def test_a_containers_quota(tmp_path, monkeypatch, group, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cpu_quota(str(tmp_path)) == expected
    monkeypatch.setattr(threads, "cpu_quota", lambda: 1)
    assert threads.job(-1).threads == 1
