"""Run the last commit under Windows' own Python, in Wine.

apt install wine wine64 binutils-mingw-w64-x86-64     # and put micromamba on the PATH
python scripts/checks/windows.py FOLDER [PYTEST ARGUMENTS...]

It clones as Git for Windows does, runs the README's quickstart, and then the rest of the product.
More arguments go to the README's second command, which runs instead. FOLDER keeps Python, Wine's
files and the clone, about 3 GB, so a second run installs nothing.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EVERY_ID = """
import gymnasium as gym, numpy as np
from pf_gym.catalogue import ENVIRONMENTS, env_id
for name in ENVIRONMENTS:
    envs = gym.make_vec(env_id(name), 16, threads=2)
    envs.reset(seed=0)
    for _ in range(50):
        seen, rewards, *_ = envs.step(envs.action_space.sample())
        assert np.isfinite(rewards).all() and all(np.abs(v).max() <= 1 for v in seen.values())
print(len(ENVIRONMENTS), "ids ran")
"""
STUDY = """
format = 1
episodes = 8
training_seeds = [0]
[[environment]]
name = "Circle-v1"
[[agent]]
name = "pid-mmse"
[[recipe]]
algo = "residual-ppo"
changes = { steps = 4000 }
"""
# Each command, and a file that it must leave.
COMMANDS = {
    "compare Ghosts-v1 --agent ppo --agent pid-belief --episodes 20 --out é": "é/episodes.csv",
    "play Warehouse-v0 --agent belief-ppo --video warehouse.mp4": "warehouse.mp4",
    "route ../../examples/lawn.plan --plot lawn.png": "lawn.png",
    "study study.toml --jobs 2 --out study": "study/reports/study/report.md",
}


def prepare(folder: Path) -> None:
    python, clone = folder / "winpy", folder / "clone"
    if not python.exists():
        options = "--platform", "win-64", "--channel", "conda-forge"
        run(folder, "micromamba", "create", "--yes", "--prefix", python, *options, "python=3.11")
        shutil.rmtree(python / "lib")  # Linux's layout, which would hide Windows' Lib
    run(folder, "wine", "winecfg", "-v", "win10")
    # Wheels built with Rust need this one function, which Wine 8 has under an older name.
    if not (library := folder / "prefix/drive_c/windows/system32/bcryptprimitives.dll").exists():
        (folder / "exports.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        run(folder, "x86_64-w64-mingw32-ld", "-shared", "-e", "0", "-o", library, "exports.def")
    if not clone.exists():
        run(folder, "git", "clone", "--quiet", "--config", "core.autocrlf=true", ROOT, clone)
    run(clone, "git", "fetch", "--quiet", ROOT, "HEAD")
    run(clone, "git", "checkout", "--quiet", "--detach", "FETCH_HEAD")


def run(folder: Path, *command: object) -> None:
    """Through pipes, as Wine cannot give Python every kind of standard stream."""
    words, pipe = list(map(str, command)), subprocess.PIPE
    print("$", *words[:12], flush=True)
    with subprocess.Popen(
        words, cwd=folder, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT
    ) as p:
        for line in p.stdout or ():
            print(line.decode("cp1252", "replace").rstrip(), flush=True)
    if p.returncode:
        sys.exit(f"That ended with the status {p.returncode}.")


def main(folder: Path, tests: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONPATH", None)
    os.environ["WINEPREFIX"], os.environ["WINEDEBUG"] = str(folder / "prefix"), "-all"
    os.environ["WINEDLLOVERRIDES"] = "ucrtbase=n,b"  # Microsoft's own C library
    os.environ["KMP_AFFINITY"] = "disabled"  # torch would ask for NUMA nodes, which Wine lacks
    os.environ["LC_ALL"] = "C.UTF-8"  # for names of files; Windows' code page stays 1252
    prepare(folder)
    clone, python = folder / "clone", folder / "winpy" / "python.exe"
    if tests:
        run(clone, "wine", python, "scripts/test.py", *tests)
        return
    run(clone, "wine", python, "scripts/quickstart.py")
    work, programs = clone / "runs" / "windows", clone / ".venv" / "Scripts"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir(parents=True)
    (work / "every_id.py").write_text(EVERY_ID)
    (work / "study.toml").write_text(STUDY, newline="\r\n")
    run(work, "wine", programs / "python.exe", "-W", "ignore::DeprecationWarning", "every_id.py")
    for command, result in COMMANDS.items():
        run(work, "wine", programs / "pf-gym.exe", *command.split())
        if not (work / result).is_file():
            sys.exit(f"That left no {result}.")
    print("All of it ran under Windows' Python.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
