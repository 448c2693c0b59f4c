import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from pf_gym.errors import InputError
from pf_gym.study.cluster import RayPool
from pf_gym.study.plan import Study
from pf_gym.study.report import Report
from pf_gym.study.running import Backlog
from pf_gym.study.store import Store
from pf_gym.study.workers import LocalPool

ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
STUDY = """
format = 1
episodes = 4
training_seeds = [0]
environment = [{ name = "Route", route = "bend.csv", set = { particles = 32 } }]
agent = [{ name = "gains.toml" }]
recipe = [{ changes = { steps = 16384, environments = 16 } }]
"""


def can_isolate():
    probe = [*ISOLATED, "ip", "link", "set", "lo", "up"]
    return shutil.which("unshare") and subprocess.run(probe, capture_output=True).returncode == 0


@pytest.mark.skipif(not find_spec("ray"), reason="Ray is not installed")
def test_ray_gives_the_local_results_although_its_worker_is_killed(tmp_path):
    if not can_isolate():
        pytest.skip("no network namespace can be made here")
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    (tmp_path / "bend.csv").write_text("x,y\n0,0\n3,0\n5,2\n")
    shutil.copy(Path(__file__).parents[2] / "agents" / "pid-mmse.toml", tmp_path / "gains.toml")
    study, store = Study(path), Store(tmp_path / "local")
    with closing(LocalPool(1)) as pool:
        Backlog(study.cells, store).run(pool)
    Report(study, store).save()

    script = [sys.executable, Path(__file__).with_name("ray_cluster.py"), path, tmp_path / "ray"]
    with tempfile.TemporaryDirectory() as scratch:  # short enough to hold Ray's sockets
        done = subprocess.run([*ISOLATED, *script, scratch], capture_output=True, timeout=300)
        assert done.returncode == 0, done.stderr.decode()
        assert any(Path(scratch).glob("first/pf-gym-*")), "no job was cut short"

    for pattern in ("reports/study/episodes.csv", "reports/study/curves.csv", "policies/*/*"):
        local, remote = (sorted((tmp_path / out).glob(pattern)) for out in ("local", "ray"))
        assert local
        assert [file.read_bytes() for file in remote] == [file.read_bytes() for file in local]


@pytest.mark.parametrize("address", ["local", "", "127.0.0.1", "127.0.0.1:99999"])
def test_an_address_without_a_port_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        RayPool(address, None)


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no cluster answers"):
            RayPool(f"127.0.0.1:{deaf.getsockname()[1]}", None)
