"""Runs a study on a Ray head and worker, and kills the worker in the middle of a training.

Usage: ray_cluster.py STUDY OUT SCRATCH, inside new network, process and mount namespaces.
Whatever this starts ends with it, because it is the first process of its namespace.
"""

import os
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

ADDRESS = "127.0.0.1:6379"
RAY = [sys.executable, Path(__file__).with_name("ray_on_loopback.py"), "start", "--block"]
RAY += ["--disable-usage-stats", "--node-ip-address=127.0.0.1", "--object-store-memory=80000000"]


def private_environment(home):
    # Without this file the head asks cloud metadata addresses, even with usage reports off.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return os.environ | {
        "HOME": str(home),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_TMPDIR": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_health_check_period_ms": "500",
        "RAY_health_check_initial_delay_ms": "0",
    }


def start_worker(environment, hidden, scratch):
    """A node that sees an empty folder in place of `hidden`. All its processes die together."""
    blind = ["unshare", "--pid", "--kill-child", "--mount-proc"]
    blind += ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', hidden]
    scratch.mkdir()
    return subprocess.Popen(
        [*blind, *RAY, f"--address={ADDRESS}", "--num-cpus=1"],
        env=environment | {"TMPDIR": str(scratch)},
    )


def wait_for(condition, *processes):
    while not condition():
        assert [process.args for process in processes if process.poll() is not None] == []
        time.sleep(0.02)


def keep_to_loopback(scratch):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    assert os.getpid() == 1
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Ray looks up names, so the name server must be on loopback too.
    (scratch / "resolv.conf").write_text("nameserver 127.0.0.1\n")
    subprocess.run(["mount", "--bind", scratch / "resolv.conf", "/etc/resolv.conf"], check=True)


def main(study, out, scratch):
    keep_to_loopback(scratch)
    environment = private_environment(scratch)
    options = ["--head", "--port=6379", "--num-cpus=0", "--include-dashboard=false"]
    head = subprocess.Popen([*RAY, *options], env=environment)
    wait_for((scratch / "ray" / "ray_current_cluster").exists, head)
    worker = start_worker(environment, study.parent, scratch / "first")
    command = [Path(sys.executable).with_name("pf-gym"), "study", study, "--out", out]
    driver = subprocess.Popen([*command, "--ray", ADDRESS], env=environment)
    wait_for(lambda: any(scratch.glob("first/pf-gym-*/agent.toml")), head, worker, driver)
    worker.kill()
    start_worker(environment, study.parent, scratch / "second")
    return driver.wait()


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
