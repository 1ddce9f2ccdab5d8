import pytest

from support import PL_JOB, cli


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (PL_JOB + "rige = 0", ["curves.pl.rige", "ridge"]),
        (PL_JOB + "ridge = -1", ["curves.pl.ridge", "greater"]),
        (PL_JOB + "ridge = nan", ["curves.pl.ridge"]),
        (PL_JOB + 'every = "monthly"', ["curves.pl.every", "month-end"]),
        (PL_JOB + 'calendar = "TARGT"', ["curves.pl", "TARGET"]),
        (PL_JOB + "from = 2024-02-01\nto = 2024-01-01", ["curves.pl", "Swap"]),
        (PL_JOB.replace("svensson", "svenson"), ["curves.pl.use", "svensson"]),
        (PL_JOB.replace("svensson", "vasicek"), ["curves.pl.use", "model"]),
        (PL_JOB.replace("PL-GOVT", "PL-GOV"), ["curves.pl", "PL-GOVT"]),
        (PL_JOB.replace("curves", "curve"), ["curve:", "curves"]),
        (PL_JOB.replace("curves.pl", "curves"), ["curves.use", "[curves.NAME]"]),
        (PL_JOB + '[models.pl]\nuse = "vasicek"\ncurve = "pl"', ["models.pl", "unique"]),
        (PL_JOB + '[models.m]\nuse = "vasicek"\ncurve = "p1"', ["models.m", "p1"]),
        ('[models.m]\nuse = "vasicek"\ncurve = "m"', ["need each other"]),
        ('[models.m]\nuse = "vasicek"', ["models.m", "give `curve`"]),
        ('[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\ninterpolator = "liner"', ["curves.z.interpolator", "linear"]),
        (
            '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\ninterpolator = { use = "linear", om = "zero" }',
            ["om: unknown key", "on, use"],
        ),
        ("[markets.MINE]\ncurrency = 'PLN'", ["markets.MINE.calendar"]),
        ("[sources.s]\nuse = 'folder'\npaht = 'x'", ["sources.s.paht", "path"]),
        ("[plugins]\nfiles = ['../x.py']", ["plugins.files"]),
        ("[curves.pl\n", ["line 1"]),
    ],
)
def test_a_bad_config_gets_its_key_and_cure_and_changes_nothing(tmp_path, config, words):
    (tmp_path / "config.toml").write_text(config)
    done = cli(tmp_path, "run")
    assert done.code == 2 and all(word in done.err for word in ["config.toml", *words]), done.err
    assert [path.name for path in tmp_path.iterdir()] == ["config.toml"]


@pytest.mark.parametrize(
    "arguments",
    [
        "run p1",
        "run --date 2024-13-01",
        "run --all --date 2024-01-02",
        "run --set pl.rige=1",
        "run --set ridge",
        "run --known-at soon",
        "run --workers 0",
        "show pl",
        "runs show 99",
        "runs verify",
        "backtest pl",
        "plugins show svenson",
        "import absent.csv",
        "fetch absent",
    ],
)
def test_bad_usage_exits_2(small, arguments):
    done = cli(small, *arguments.split())
    assert (done.code, done.out) == (2, "") and done.err.startswith("Error: ")


def test_init_never_overwrites(tmp_path):
    assert cli(tmp_path / "new", "init").code == 0
    assert "Import" in cli(tmp_path / "new", "run").err
    (tmp_path / "config.toml").write_text("# mine")
    assert cli(tmp_path, "init").code == cli(tmp_path, "demo").code == 2
    assert (tmp_path / "config.toml").read_text() == "# mine"
