"""NumPy 2.5 deprecates adding a bare integer to a date."""

import subprocess
import sys
from pathlib import Path

PROGRAM = """
import tenorline as tl
from tenorline import dates
from tenorline.instruments import cds

target = dates.calendar("TARGET")
target.business_days("2024-01-01", "2024-03-01")
target.advance("2024-01-31", "1W")
dates.schedule("2024-01-31", "2026-01-31", "6M", end_of_month=True)
dates.year_fraction("2024-01-31", "2026-03-31", "ACT/ACT ISDA")
tl.Bond(0.04, "2029-10-25", record_days=2).accrued("2024-10-24")
maturities = cds.standard_maturity("2024-01-15", [12, 60])
cds.cds_legs("2024-01-15", maturities)
cds.horizon_of("2024-01-15", maturities)
checked(lambda day, days: None, np.datetime64("2024-01-15"), 1, "the check works")
"""


def test_no_bare_integer_is_added_to_a_date():
    command = [sys.executable, "-P", Path(__file__).with_name("bare_integers.py"), PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == ["the check works"], done.stderr
