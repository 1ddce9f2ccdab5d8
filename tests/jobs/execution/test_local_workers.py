import shutil
from pathlib import Path

import pytest

import tenorline as tl
from support import value, zero_quotes


def test_a_process_that_dies_on_a_chunk_is_not_stored_as_the_plugins_failure(make, tmp_path, monkeypatch):
    (tmp_path / "plugins").mkdir()
    shutil.copy(Path(__file__).with_name("probe.py"), tmp_path / "plugins")
    config = f'[plugins]\nfiles = ["probe.py"]\n[analyses.p]\nuse = "probe"\nnotes = "{tmp_path}/notes"\nchunks = 4'
    workspace = make(config, zero_quotes(["2024-01-02"], ["5Y"], [[0.03]]))
    monkeypatch.setenv("WORKER", "local")
    monkeypatch.setenv("DIE_FROM", "1")
    with pytest.raises(tl.TenorlineError, match="A worker process died"):
        workspace.run(workers=2)
    assert value(workspace, "SELECT count(*) FROM runs") == 0
