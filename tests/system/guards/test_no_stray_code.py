"""A workspace runs no code but the plugin files that its config lists."""

import ast
import os
import subprocess
import sys

from support import PL_JOB, ROOT, add_config, cli, value

TELLTALE = "open({trace!r}, 'a').write(__file__ + chr(10))\n"
PLUGIN = """
from tenorline.extend import Analysis, Result, Upstream, hookimpl, metrics

class One(Analysis):
    name = "one"
    def needs(self, settings, date):
        return [Upstream("pl")]
    def run(self, context):
        return Result({"metrics": metrics(one=1.0)})

@hookimpl
def tenorline_analyses():
    return [One()]
"""
LISTED = '[analyses.one]\nuse = "one"\n[plugins]\nfiles = ["listed.py"]\n'


def with_plugin(workspace):
    """Gives the file in which each module notes that it was run."""
    trace = workspace.folder / "trace"
    (workspace.folder / "plugins").mkdir()
    (workspace.folder / "plugins/listed.py").write_text(TELLTALE.format(trace=str(trace)) + PLUGIN)
    add_config(workspace, LISTED)
    return trace


def test_neither_the_command_nor_its_workers_import_a_stray_file(small):
    trace = with_plugin(small)
    libraries = ("numpy", "pandas", "typer", "duckdb", "tenorline_plugins", "typing", "random", "socket", "pickle")
    for name in (*libraries, "multiprocessing", "sitecustomize", "conftest", "plugins/other", "plugins/__init__"):
        (small.folder / f"{name}.py").write_text(TELLTALE.format(trace=str(trace)))
    plain = {name: text for name, text in os.environ.items() if name not in ("PYTHONSAFEPATH", "PYTHONPATH")}
    command = [sys.executable, "-m", "tenorline", "run", "--from", "2024-03-25", "--workers", "2"]
    done = subprocess.run(command, cwd=small.folder, env=plain, capture_output=True, text=True)
    ran = trace.read_text().split()
    assert set(ran) == {str(small.folder / "plugins/listed.py")}
    assert done.returncode == 0 and len(ran) > 1, done.stderr  # a worker has loaded it too


def test_a_stored_run_does_not_bring_back_a_plugin_that_is_no_longer_listed(small):
    trace = with_plugin(small)
    assert small.run().ok
    run = small.run_id("one")
    trace.unlink()
    (small.folder / "config.toml").write_text(PL_JOB)
    with (small.folder / "plugins/listed.py").open("a") as file:
        file.write("# a new text is a new module")
    shown = cli(small, "runs", "show", run)
    assert "list that under [plugins]" in shown.err
    assert cli(small, "runs", "verify", run).code == 1
    assert not trace.exists()
    assert cli(small, "runs", "verify", "pl").code == 0  # its stored config lists the file too


def test_text_is_never_expanded(small, monkeypatch):
    monkeypatch.setenv("MARK", "expanded-mark")
    text = "{{ 1234 * 4321 }} ${MARK} $MARK {0.__class__} %(name)s"
    add_config(small, f'exclude = ["{text}"]')
    assert small.run().ok
    assert text in cli(small, "runs", "show", "pl").out
    page = small.report().read_text()
    assert text in page and "expanded-mark" not in page and str(1234 * 4321) not in page
    assert value(small, "SELECT count(*) FROM runs") == 1


RUNS_CODE = {"eval", "exec", "__import__", "import_module", "run_path", "read_pickle", "system", "popen", "expandvars"}
RUNS_CODE |= {"pickle.load", "pickle.loads", "from_string", "Template", "format_map"}


def test_only_known_places_can_turn_text_into_code():
    found = set()
    for folder in ("platform", "plugins", "storage", "migrations"):
        for path in (ROOT / folder).rglob("*.py"):
            text = path.read_text()
            for node in ast.walk(ast.parse(text)) if any(f"{name}(" in text for name in RUNS_CODE) else ():
                if isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
                    name = ast.unparse(node.func)
                    found |= {(path.name, each) for each in {name, name.rpartition(".")[2]} & RUNS_CODE}
    assert found == {
        ("discovery.py", "exec"),  # the listed files
        ("__init__.py", "import_module"),  # a fixed table of public names
        ("_released.py", "import_module"),  # a fixed table of released paths
        ("page.py", "from_string"),  # the package's own templates
        ("summary.py", "Template"),
        ("app.py", "import_module"),  # the package's own pages
        ("scaffold.py", "Template"),
        ("jobs.py", "pickle.loads"),  # what the same program has just pickled
        ("objects.py", "pickle.loads"),
        ("cluster.py", "pickle.loads"),
        ("cluster_worker.py", "pickle.loads"),
    }
