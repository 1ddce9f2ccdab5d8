import os
import pickle
import subprocess

import pytest

if not hasattr(os, "fork"):
    collect_ignore_glob = ["*.py"]


@pytest.fixture(scope="session")
def scene(built_once):
    from system.faults.scenes import staged

    def named(name):
        def fill(folder):
            (folder / "scene").write_bytes(pickle.dumps(staged(name, folder)))

        return pickle.loads((built_once(f"scene of {name}", fill) / "scene").read_bytes())

    return named


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    try:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", disk], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("a small tmpfs cannot be mounted here; limits on file size stand in for a full disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)
