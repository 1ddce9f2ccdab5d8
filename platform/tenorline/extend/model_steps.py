"""What the step of a model's history means for those who simulate it."""

from tenorline._support.findings import Finding
from tenorline.dates import BUSINESS_DAY, Frequency
from tenorline.extend.context import Context


def fitted_step(context: Context, model: str) -> float:
    """The usual years between the dates that a model job was fitted to: its state's `step`, or else a business day."""
    return float(context.run(model).state.get("step", BUSINESS_DAY))


def stored_step(context: Context, model: str, curves: tuple[str, ...]) -> float:
    """The years between the stored dates of these curve jobs, if the model was fitted to one; else a business day.

    A model that keeps only some of those dates, such as month-ends, gives their own step as its state's `stored_step`.
    """
    fitted_to = context.run(model).settings
    job, quotes = str(getattr(fitted_to, "curve", "")).partition(".")[0], getattr(fitted_to, "quotes", None)
    for run in map(context.run, curves):
        if run.job == job or (quotes and quotes == getattr(run.settings, "quotes", None)):
            return float(context.run(model).state.get("stored_step", fitted_step(context, model)))
    return BUSINESS_DAY


def check_horizon(context: Context, model: str, years: float) -> None:
    """Flags real-world paths over much less time than the model's step, whose tails its history does not show."""
    step = fitted_step(context, model)
    if step > 2 * BUSINESS_DAY and years < step / 2:
        text = (
            f"{model} was fitted to {Frequency.nearest(step).adjective} moves, which do not show the tails of shorter "
            "ones. Simulate over longer times, or fit it to a finer history."
        )
        context.flag(Finding(text, "horizon-below-step", model))
