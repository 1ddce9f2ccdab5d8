"""The charts and the table of `var-coverage`."""

import numpy as np

from tenorline.arrays import Bools, Days, Floats
from tenorline.extend import Chart, Line, Points, Table
from tenorline_plugins.backtests import coverage


def loss_chart(dates: Days, losses: Floats, limits: Floats, unit: str, verdict: str) -> Chart:
    """Profit and loss against the VaR (`limits`), with the breaches marked."""
    breached = losses > limits
    breaches = Points("Breach", dates[breached], -losses[breached])
    series = [Line("Profit and loss", dates, -losses), breaches, Line("VaR", dates, -limits)]
    title = "Profit and loss against VaR"
    return Chart(title, "Date of the statement", f"Profit ({unit})", series, caption=f"{verdict} Carry is left out.")


def light_chart(dates: Days, lights: coverage.TrafficLights) -> Chart:
    """The running count of breaches between the limits of the green and the red zone."""
    # In this order the report draws the limits in red and green.
    limits = [Line("Red from", dates, lights.limits[1]), Line("Green up to", dates, lights.limits[0] - 1)]
    series = [Line("Breaches", dates, lights.counts), *limits]
    green, yellow, red = lights.shares()
    caption = f"The light is now {coverage.ZONES[lights.zones[-1]]}"
    if len(dates) > coverage.LIGHT_STEPS:
        caption += f"; it was green on {green:.0%} of the steps, yellow on {yellow:.0%} and red on {red:.0%}"
    y_title = f"Breaches (count in {min(len(dates), coverage.LIGHT_STEPS)} steps)"
    return Chart("The Basel traffic light", "Date of the statement", y_title, series, caption=f"{caption}.")


def breaches_by_year(dates: Days, breached: Bools, limits: Floats, level: float, unit: str) -> Table:
    """Each calendar year's steps, breaches, zone and mean VaR."""
    years, places, steps = np.unique(dates.astype("datetime64[Y]"), return_inverse=True, return_counts=True)
    counts = np.bincount(places, breached).astype(int)
    columns = {
        "Year": years.astype(str),
        "Steps": steps,
        "Breaches": counts,
        "Light": np.array(coverage.ZONES)[coverage.traffic_light(counts, steps, level)],
        f"Mean VaR ({unit})": np.bincount(places, limits) / steps,
    }
    return Table("Breaches by year", columns)
