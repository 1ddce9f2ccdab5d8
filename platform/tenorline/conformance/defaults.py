"""Checks of models of the family "default"."""

import numpy as np

from tenorline.conformance.common import require, require_close
from tenorline.conformance.job_subject import Subject, stored_state

YEARS = np.array([0.5, 3.0, 10.0])
PATHS = 20_000


def law_covers_its_issuers(subject: Subject) -> None:
    """Each issuer has default probabilities that never fall, and that survive storage."""
    parameters = stored_state(subject)
    require(parameters.get("issuers"), "Its state has no list of `issuers`.")
    chances = subject.plugin.default_law(parameters, YEARS).default_probabilities()
    require(chances.shape[1] == len(parameters["issuers"]), "Its law does not have one column for each issuer.")
    require((np.diff(chances, axis=0) >= -1e-12).all(), "A default probability falls with time.")
    fresh = subject.plugin.default_law(subject.state(), YEARS).default_probabilities()
    require_close(chances, fresh, 1e-13, "the law from stored parameters")


def default_times_follow_the_law(subject: Subject) -> None:
    """Simulated defaults of each issuer and each pair match the distribution, to five standard errors."""
    parameters = stored_state(subject)
    times, again = (subject.plugin.default_times(parameters, PATHS, np.random.default_rng(1)) for _ in range(2))
    shape = (PATHS, len(parameters["issuers"]))
    require(times.shape == shape, f"Times are shaped {times.shape}, not (paths, issuers).")
    require(np.array_equal(times, again), "One seed gives different default times.")
    distribution = subject.plugin.default_law(parameters, YEARS)
    for years, chances, defaults in zip(YEARS, distribution.chances, distribution.defaults, strict=True):
        joint, failed = (defaults.T * chances) @ defaults, (times <= years).astype(float)
        np.fill_diagonal(joint, chances @ defaults)
        allowed = 5 * np.sqrt(np.abs(joint * (1 - joint)) / PATHS) + 5 / PATHS
        close = np.abs(failed.T @ failed / PATHS - joint) <= allowed
        require(close.all(), f"Simulated defaults by {years:g} years differ from its law.")


def a_shift_adds_to_each_hazard(subject: Subject) -> None:
    """`shifted` gives the default probabilities of an independent shock of that size to each issuer."""
    parameters = stored_state(subject)
    shifts = np.linspace(0.01, 0.02, len(parameters["issuers"]))
    expected = subject.plugin.default_law(parameters, YEARS).with_own_shocks(shifts).default_probabilities()
    shifted = subject.plugin.default_law(subject.plugin.shifted(parameters, shifts), YEARS).default_probabilities()
    require_close(shifted, expected, 1e-6, "default probabilities after a shift")


CHECKS = [law_covers_its_issuers, default_times_follow_the_law, a_shift_adds_to_each_hazard]
