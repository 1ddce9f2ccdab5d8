"""Checks of models of the family "macro"."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tenorline.arrays import Columns
from tenorline.conformance.common import Declared, require, require_close
from tenorline.conformance.job_subject import Subject, stored_state
from tenorline.errors import InputError
from tenorline.extend import Changes, Chunk, MacroPaths

YEARS, PATHS, TENORS = 3, 7, (2.0, 10.0)


def _closure(
    subject: Subject, parameters: Mapping[str, Any], mode: str = "stochastic", seed: int = 1
) -> Callable[[Changes], MacroPaths]:
    chunk = Chunk(0, min(PATHS, parameters.get("paths", PATHS)), seed, subject.days[0])
    return subject.plugin.scenarios(parameters, chunk, YEARS, mode)


def _arrays(parameters: Mapping[str, Any], paths: MacroPaths) -> Columns:
    currencies = parameters["currencies"]
    arrays = {f"moves({code}, {tenor:g})": paths.moves(code, tenor) for code in currencies for tenor in TENORS}
    for name, levels in (("fx", paths.fx), ("basis", paths.basis)):
        require(set(levels) == set(currencies[1:]), f"Its `{name}` does not hold exactly the foreign currencies.")
        arrays |= {f"{name}[{code}]": levels[code] for code in levels}
    return {name: np.array(values) for name, values in arrays.items()}


def _drawn(subject: Subject, parameters: Mapping[str, Any], mode: str = "stochastic", seed: int = 1) -> Columns:
    return _arrays(parameters, _closure(subject, parameters, mode, seed)({}))


def _require_same(first: Columns, second: Columns, what: str, tolerance: float = 0) -> None:
    for name, values in first.items():
        require_close(second[name], values, tolerance, f"{name} {what}")


def paths_have_their_shape(subject: Subject) -> None:
    """Each array is finite and shaped (years + 1, paths), and exchange rates are positive."""
    parameters = stored_state(subject)
    home_first = "home" in parameters and parameters.get("currencies", [])[:1] == [parameters["home"]]
    require(home_first, "Its state needs `home`, and `currencies` with the home currency first.")
    shape = (YEARS + 1, min(PATHS, parameters.get("paths", PATHS)))
    for mode in ("stochastic", "frozen"):
        for name, values in _drawn(subject, parameters, mode).items():
            fault = f"In the mode {mode}, {name} is shaped {values.shape}, not (years + 1, paths)."
            require(values.shape == shape, fault)
            require(np.isfinite(values).all(), f"{name} holds NaN or an infinity.")
            require(not name.startswith("fx") or (values > 0).all(), f"{name} is not positive.")


def same_seed_gives_the_same_paths(subject: Subject) -> None:
    """Paths depend on the seed alone."""
    parameters = stored_state(subject)
    first, other = _drawn(subject, parameters), _drawn(subject, parameters, seed=2)
    _require_same(first, _drawn(subject, parameters), "from one seed")
    differ = any(not np.array_equal(first[name], other[name]) for name in first)
    require(differ or "paths" in parameters, "Another seed gives the same paths. Draw from `chunk.random`.")


def first_row_is_today(subject: Subject) -> None:
    """Every path starts from today's levels, with no move in rates."""
    parameters = stored_state(subject)
    frozen = _drawn(subject, parameters, "frozen")
    for name, values in _drawn(subject, parameters).items():
        today = 0 if name.startswith("moves") else frozen[name][0, 0]
        require_close(values[0], np.full(values.shape[1], today), 1e-12, f"the first row of {name}")


def frozen_is_constant_and_drift_is_not_random(subject: Subject) -> None:
    """Nothing moves in the mode `frozen`, and all paths are one in the mode `drift`."""
    parameters = stored_state(subject)
    for name, values in _drawn(subject, parameters, "frozen").items():
        require_close(values, np.full(values.shape, values[0, 0]), 1e-12, f"{name} in the mode frozen")
    try:
        drift = _drawn(subject, parameters, "drift")
    except InputError:  # a model may decline this mode
        return
    for name, values in drift.items():
        require_close(values, np.broadcast_to(values[:, :1], values.shape), 1e-12, f"{name} across paths of drift")


def parameters_survive_storage(subject: Subject) -> None:
    """Parameters that are restored from JSON give the same paths."""
    fresh = _drawn(subject, subject.state())
    _require_same(fresh, _drawn(subject, stored_state(subject)), "from stored parameters", 1e-13)


def changes_keep_the_random_numbers(subject: Subject) -> None:
    """The paths under a change do not depend on the calls that came before it."""
    parameters = stored_state(subject)
    paths = _closure(subject, parameters)
    before = _arrays(parameters, paths({}))
    offered = Declared.by(subject.plugin).alternatives
    alternatives = offered(parameters) if offered else {}
    for label, changes in alternatives.items():
        alone = _arrays(parameters, _closure(subject, parameters)(changes))
        _require_same(alone, _arrays(parameters, paths(changes)), f"with {label}, after other calls")
    _require_same(before, _arrays(parameters, paths({})), "on a second call")


def refuses_an_unknown_change(subject: Subject) -> None:
    """A change to an unknown key raises an `InputError` that names it."""
    try:
        _closure(subject, stored_state(subject))({"no.such.key": 1})
    except InputError as error:
        require("no.such.key" in str(error), "Its error for an unknown change does not name the key.")
    else:
        require(False, "It ignores a change to an unknown key. Raise InputError.")


CHECKS = [
    paths_have_their_shape,
    same_seed_gives_the_same_paths,
    first_row_is_today,
    frozen_is_constant_and_drift_is_not_random,
    parameters_survive_storage,
    changes_keep_the_random_numbers,
    refuses_an_unknown_change,
]
