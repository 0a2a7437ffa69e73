"""The limits of control groups, read from made-up file systems."""

import math

import pytest

from quasishift import _core

V2 = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """33 32 0:30 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
34 32 0:31 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
36 32 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"""

#: /proc/self/cgroup, /proc/self/mountinfo, the files under /sys/fs/cgroup, and (bytes, cores).
SYSTEMS = {
    "none": ("", "", {}, (math.inf, math.inf)),
    "unlimited": ("0::/", V2, {"memory.max": "max", "cpu.max": "max 100000"}, (math.inf,) * 2),
    "container": ("0::/", V2, {"memory.max": 4096, "cpu.max": "50000 100000"}, (4096, 0.5)),
    "ancestors": (
        "0::/slurm/job:7/step",
        V2,
        {
            "slurm/memory.max": 9000,
            "slurm/cpu.max": "300 100",
            "slurm/job:7/memory.max": 5000,
            "slurm/job:7/step/memory.max": "max",
            "slurm/job:7/step/cpu.max": "400 100",
            "slurm/other/memory.max": 1,
        },
        (5000, 3),
    ),
    "version 1": (
        "5:cpuset:/other\n4:memory:/slurm/job\n2:cpu,cpuacct:/batch/job\n0::/",
        V1.format("/"),
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/memory.limit_in_bytes": 2**35,
            "cpu,cpuacct/batch/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/batch/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/batch/job/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/batch/job/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/other/cpu.cfs_quota_us": 1,
            "cpu,cpuacct/other/cpu.cfs_period_us": 100000,
        },
        (2**35, 2.5),
    ),
    "a subtree is mounted": (
        "4:memory:/docker/abc/inner",
        V1.format("/docker/abc"),
        {"memory/memory.limit_in_bytes": 800, "memory/inner/memory.limit_in_bytes": 700},
        (700, math.inf),
    ),
    "mounted elsewhere": (
        "0::/job",
        V2.replace("/sys/fs/cgroup", r"/sys/fs/cgroup/a\040b"),
        {"a b/job/memory.max": 600},
        (600, math.inf),
    ),
    "no table of mounts": ("0::/job", "", {"job/memory.max": 500}, (500, math.inf)),
    "outside the namespace": ("0::/../job", V2, {"memory.max": 1}, (math.inf, math.inf)),
    "garbled": ("junk\n0::x//\n::", "\\ - cgroup2 \\", {"cpu.max": "7"}, (math.inf, math.inf)),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_least_limit_of_a_group_and_its_ancestors(tmp_path, name):
    groups, mounts, limits, expected = SYSTEMS[name]
    files = {f"sys/fs/cgroup/{path}": value for path, value in limits.items()}
    for path, value in (
        files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    ).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{value}\n")
    assert (_core.cgroup_memory(str(tmp_path)), _core.cgroup_cores(str(tmp_path))) == expected


def test_the_limit_of_this_process_heeds_its_groups():
    assert 0 < _core.memory_limit() <= _core.cgroup_memory("")
