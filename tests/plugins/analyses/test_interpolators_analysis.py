import numpy as np
import pytest

from support import add_config, metric, zero_quotes
from tenorline.errors import InputError
from tenorline.registry.discovery import installed

CONFIG = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\n[analyses.i]\nuse = "interpolators"\ncurve = "z"\n'
TENORS = ["6M", "1Y", "4Y", "9Y", "20Y", "30Y"]
# Hagan and West's curve. Its first node is moved, which leaves linear methods unchanged from 1Y on.
ZEROS = np.array([8.1, 7, 4.4, 7, 4, 3]) / 100
DAYS = ["2024-01-08", "2024-01-09", "2024-01-10"]


def last_run(workspace):
    return workspace.run("i").runs[-1]


def doubted_jobs(workspace):
    """Hagan and West's curve is made to swing, and is flagged for it. The analysis must add no doubt of its own."""
    assert last_run(workspace).status == "flagged"
    return set(workspace.sql("FROM findings")["origin_job"])


def subjects(workspace):
    return set(workspace.sql("FROM metrics WHERE name = 'smoothness'")["subject"])


def test_the_default_methods_cover_every_built_in(make):
    workspace = make(CONFIG, zero_quotes(DAYS[:1], TENORS, [ZEROS]))
    assert doubted_jobs(workspace) == {"z"}
    built_in = {e.plugin.name for e in installed().entries() if e.kind == "interpolator" and e.package == "tenorline"}
    assert {subject.split()[0] for subject in subjects(workspace)} == built_in | {"log-linear"}
    names = ("smoothness", "least_forward", "stability", "reach_left", "reach_right", "leak")
    found = np.array([metric(workspace, "i", name, "linear on zero") for name in names]) * [1e4, 100, 1, 1, 1, 1]
    assert found == pytest.approx([192.936, -1.314, 1, 1, 1, 0], abs=5e-4)


def test_a_history_sums_smoothness_and_keeps_the_worst_of_the_rest(make):
    history = [ZEROS[:5], ZEROS[:5] * [1, 1, 1.2, 1, 0.9]], [ZEROS]
    files = zero_quotes(DAYS[:2], TENORS[:5], history[0]), zero_quotes(DAYS[2:], TENORS, history[1])
    workspace = make(CONFIG + 'methods = ["monotone-convex"]', *files)
    workspace.run(all=True)
    daily = workspace.sql("FROM metrics").pivot(index="date", columns="name", values="value")
    add_config(workspace, 'window = "1M"')
    assert doubted_jobs(workspace) == {"z"}
    assert metric(workspace, "i", "dates") == 3
    for name, total in {"smoothness": "sum", "least_forward": "min", "stability": "max", "leak": "max"}.items():
        assert metric(workspace, "i", name, "monotone-convex") == pytest.approx(daily[name].agg(total))


def test_a_method_that_refuses_one_date_is_named_and_left_out_of_all(make):
    methods = 'since = 2024-01-01\nmethods = [{ use = "linear", on = "log_zero" }, { use = "tension", sigma = 7 }]'
    workspace = make(CONFIG + methods, zero_quotes(DAYS, TENORS, [ZEROS, ZEROS - 0.035, ZEROS]))
    run = last_run(workspace)
    assert (doubted_jobs(workspace), subjects(workspace)) == ({"z"}, {"tension sigma=7"})
    assert "linear on log_zero is left out: it cannot take the nodes of 2024-01-09" in run.message


def test_it_fails_if_no_method_is_left(make):
    workspace = make(
        CONFIG + 'methods = [{ use = "linear", on = "log_zero" }]', zero_quotes(DAYS[:1], TENORS, [-ZEROS])
    )
    run = last_run(workspace)
    assert run.status == "failed" and "needs positive rates" in run.message


def test_short_curves_are_flagged(make):
    files = zero_quotes(DAYS[:1], TENORS[:2], [ZEROS[:2]]), zero_quotes(DAYS[1:2], TENORS, [ZEROS])
    workspace = make(CONFIG + 'window = "1M"', *files)
    run = last_run(workspace)
    assert run.status == "flagged" and "leave out 1 date" in run.message
    assert metric(workspace, "i", "dates") == 1


def test_a_curve_without_nodes_is_refused(small):
    add_config(small, '[analyses.i]\nuse = "interpolators"\ncurve = "pl"')
    assert "pl (svensson) has no nodes" in last_run(small).message


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('methods = ["linear", "log-linear"]', "log-linear is listed twice"),
        ('methods = ["akina"]', "akima"),
        ("span = [5, 1]", "0.75 apart"),
    ],
)
def test_bad_settings(make, line, message):
    with pytest.raises(InputError, match=message):
        make(CONFIG + line).config().job("i")
