import pytest

from lmitool.numerics import limits

resource = pytest.importorskip("resource")
MB = 10**6


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return a function that writes mock system files and gives the limit."""

    def limit(files, ulimits=None):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).replace("ROOT", str(tmp_path)))
        monkeypatch.setattr(resource, "getrlimit", lambda kind: ((ulimits or {}).get(kind, resource.RLIM_INFINITY), -1))
        return limits.default_memory_limit()

    monkeypatch.setattr(limits, "_PROCESS", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "cg")
    limits._installed_memory.cache_clear()
    yield limit
    limits._installed_memory.cache_clear()


@pytest.mark.parametrize(
    "files",
    [
        {"cg/memory.max": 200 * MB},
        {"proc/cgroup": "0::/a/b\n", "cg/a/b/memory.max": 200 * MB, "cg/a/memory.max": "max", "cg/c/memory.max": 1},
        {"proc/cgroup": "0::/a/b\n", "cg/a/b/memory.max": 300 * MB, "cg/a/memory.max": 200 * MB},
        {
            "proc/cgroup": "5:cpu:/c\n4:blkio,memory:/a/b\n0::/\n",
            "cg/memory/a/b/memory.limit_in_bytes": 2**63 - 4096,
            "cg/memory/a/memory.limit_in_bytes": 200 * MB,
        },
        {
            "proc/cgroup": "4:memory:/docker/id/job\n",
            "proc/mountinfo": "36 32 0:33 /docker/id ROOT/my\\040mount rw shared:1 - cgroup cgroup rw,memory\n",
            "my mount/job/memory.limit_in_bytes": 200 * MB,
        },
    ],
)
def test_the_least_limit_of_the_cgroup_and_its_parents_counts(machine, files):
    assert machine(files) == 100 * MB


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_ulimit_counts_whenever_it_is_set(machine, kind):
    assert machine({}) > 100 * MB
    assert machine({}, {kind: 200 * MB}) == 100 * MB
    pages = 150 * MB // resource.getpagesize()
    assert machine({"proc/statm": f"{pages} 0 0 0 0 {pages} 0"}, {kind: 200 * MB}) == pytest.approx(50 * MB, rel=0.01)
    with pytest.raises(limits.ProblemTooLargeError):
        limits.require_memory(60 * MB, "this")
