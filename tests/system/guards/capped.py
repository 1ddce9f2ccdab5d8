"""Run as a script: tries every oversized input under a cap on memory, and prints how each ended as JSON."""

import gzip
import io
import json
import resource
import sys
from functools import partial
from pathlib import Path

import duckdb
import openpyxl

import tenorline as tl

SPARE_BYTES = 600 * 2**20
ZEROS = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\n'
MODEL = f'{ZEROS}[models.m]\nuse = "vasicek"\ncurve = "z"\n'
FORECAST = f'{MODEL}[analyses.a]\nuse = "forecast"\nmodel = "m"\n'


def chain(length):
    links = (
        f'[curves.z{n + 1}]\nuse = "shifted"\ncurve = "z{n}"\nspreads_bp = {{ 1Y = 1 }}' for n in range(length - 1)
    )
    return ZEROS.replace(".z", ".z0") + "\n".join(links)


def configured(text, *changes):
    def case(folder):
        (folder / "config.toml").write_text(text)
        return partial(tl.open(folder).config, changes)

    return case


def imported(content):
    def case(folder):
        (folder / "file").write_bytes(content(folder))
        return partial(tl.open(folder).import_, folder / "file", dry_run=True)

    return case


def called(call):
    return lambda folder: call


def gzipped(_):
    return gzip.compress(bytes(2**22)) * 257


def with_a_stray_cell(_):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet(folder):
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.sql("SELECT repeat('x', 5000) AS key FROM range(250_000)").write_parquet(str(folder / "p"))
    return (folder / "p").read_bytes()


def endless_config(folder):
    with (folder / "config.toml").open("wb") as sparse:
        sparse.truncate(2**33)
    return partial(tl.open(folder).sql, "SELECT 1")


TARGET = tl.calendar("TARGET")
# Each with words that its refusal must hold.
CASES = {
    "paths": (configured(FORECAST + "paths = 10_000_000_000"), "analyses.a.paths: should be less than or equal to"),
    "paths by --set": (configured(FORECAST, "a.paths=1e15"), "a.paths"),
    "steps": (configured(FORECAST + 'horizons = "200Y"\nsteps_per_year = 365'), "steps are more than 5,100"),
    "horizons": (configured(FORECAST + f"horizons = {[f'{n}D' for n in range(1, 62)]}"), "Give at most 60"),
    "starts": (configured(MODEL + "starts = 1_000_000"), "models.m.starts"),
    "window": (configured(MODEL + 'window = "999999Y"'), "1D to 200Y"),
    "max_age": (configured(ZEROS + "max_age = 100_000"), "1D to 200Y"),
    "early date": (configured(ZEROS + "from = 0001-01-01"), "curves.z.from: 0001-01-01 is not a date in the years"),
    "late date": (configured(ZEROS, "z.to='9999-12-31'"), "1900 to 2199"),
    "infinity": (configured(MODEL + "parameters = { a = inf }"), "parameters.a: give a finite number"),
    "long number": (configured(MODEL + "seed = " + "9" * 5000), "thousands of digits"),
    "long hexadecimal": (configured(MODEL + "seed = 0x" + "f" * 5000), "models.m.seed: give a finite number"),
    "long text": (configured(ZEROS + f"source = '{'x' * 200_000}'"), "at most 100,000"),
    "long list": (configured(f"[quotes]\npriority = {['x'] * 10_001}"), "quotes.priority: it has 10,001 entries"),
    "unknown keys": (configured(ZEROS + "".join(f"k{n} = 1\n" for n in range(9000))), "and 8,980 more"),
    "deep tables": (configured(ZEROS + "a" + ".a" * 12 + " = 1"), "more than 12 deep"),
    "deep lists": (configured("a = " + "[" * 400_000), "more than 12 deep"),
    "endless key": (configured("a" + ".a" * 400_000 + " = 1"), "more than 12 deep"),
    "deep --set": (configured(ZEROS, "z" + ".a" * 50_000 + "=1"), "more than 12 deep"),
    "jobs": (configured("".join(ZEROS.replace(".z", f".z{n}") for n in range(1001))), "Keep to 1,000"),
    "chain": (configured(chain(1000)), "z20 ends a chain of over 20 jobs"),
    "config size": (endless_config, "larger than 1 MB"),
    "schedule": (called(partial(tl.schedule, "1900-01-01", "2199-12-31", "1D")), "over 20,000 periods"),
    "tenor": (called(partial(tl.Tenor.parse, "201Y")), "1D to 200Y"),
    "long tenor": (called(partial(tl.Tenor.parse, "9" * 10**6 + "Y")), "Write it as 5D"),
    "business days": (called(partial(TARGET.advance, "2024-01-02", 2**62)), "at most 80,000"),
    "past the calendar": (called(partial(TARGET.advance, "2024-01-02", "200Y")), "1900 to 2199"),
    "maturity": (called(partial(tl.Bond, 0.04, "9999-01-01")), "1900 to 2199"),
    "gzip": (imported(gzipped), "unpacks to more than 1024 MB"),
    "parquet": (imported(parquet), "unpacks to more than 1024 MB"),
    "stray cell": (imported(with_a_stray_cell), "too many cells"),
    "ragged text": (imported(lambda _: b"," * 4000 + b"\n" * 10**6), "200,000,000 cells"),
}


def cap_memory():
    """What the libraries have reserved differs by machine, so the cap is set above that."""
    held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + SPARE_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]))


def ending(call):
    try:
        call()
    except Exception as error:
        return f"{'refused' if isinstance(error, tl.InputError) else type(error).__name__}: {error}"
    return "accepted"


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    calls = {}
    for number, (name, (prepare, _)) in enumerate(CASES.items()):
        (folder := Path(sys.argv[1]) / str(number)).mkdir()
        calls[name] = prepare(folder)
    configured(ZEROS)(Path(sys.argv[1]))()  # loads the plugins
    cap_memory()
    calls["the cap"] = partial(bytearray, 2 * SPARE_BYTES)
    print(json.dumps({name: ending(call) for name, call in calls.items()}))
