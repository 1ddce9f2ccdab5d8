"""The curves of one job, and the use of each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves.curve import FORM, Curve, NodeCurve
from tenorline.curves.roles import CurveUse, Role, implied_uses
from tenorline.errors import InputError


@dataclass(frozen=True, eq=False)
class NodeJacobian:
    """For each curve, the derivative of its nodes' zero rates (rows) by the quotes `keys` (columns).

    `unit_risks` has, for each key, the derivative by that quote of one unit of notional that receives it, and 0 where
    no instrument does. `currencies` are those of the notionals.
    """

    keys: tuple[str, ...]
    by_curve: Mapping[str, Floats]
    unit_risks: Floats | None = None
    currencies: tuple[str | None, ...] = ()


@dataclass(frozen=True, eq=False)
class CurveSet:
    """Curves by name, and the name that fills each role (see `Market`). A job's only curve has the name "".

    `stated_uses` tell what the roles do not, such as the currency of a curve that discounts nothing.
    """

    curves: Mapping[str, Curve]
    roles: Mapping[str, str] = field(default_factory=dict)
    jacobian: NodeJacobian | None = None
    stated_uses: Mapping[str, CurveUse] = field(default_factory=dict)

    @staticmethod
    def single(curve: Curve, roles: Iterable[str | Role] = (), currency: str | None = None) -> "CurveSet":
        return CurveSet({"": curve}, dict.fromkeys(map(str, roles), "")).in_currency(currency)

    @cached_property
    def uses(self) -> dict[str, CurveUse]:
        implied = implied_uses(self.curves, self.roles)
        return {name: self.stated_uses.get(name) or implied[name] for name in self.curves}

    def in_currency(self, currency: str | None) -> "CurveSet":
        """With this currency for each curve that has none."""
        unknown = [name for name, use in self.uses.items() if use.currency is None] if currency else []
        told = {name: replace(self.uses[name], currency=currency) for name in unknown}
        return replace(self, stated_uses={**self.stated_uses, **told}) if told else self

    def only(self) -> Curve:
        if len(self.curves) != 1:
            raise InputError(f"There are several curves. Name one of: {', '.join(self.curves)}.")
        return next(iter(self.curves.values()))

    def survival_names(self) -> list[str]:
        """The curves whose `discount` is a chance of survival, and whose `forward` is a hazard."""
        return [name for name, use in self.uses.items() if use.risk_class == "credit"]

    def of_job(self, job: str) -> "CurveSet":
        """With full names: `pl` for a job's only curve, else `eur.ois`."""
        full = {name: full_name(job, name) for name in self.curves}
        jacobian = self.jacobian and replace(
            self.jacobian, by_curve={full[name]: block for name, block in self.jacobian.by_curve.items()}
        )
        curves = {full[name]: curve for name, curve in self.curves.items()}
        uses = {
            full[name]: replace(use, discount=full[use.discount]) if use.discount in full else use
            for name, use in self.stated_uses.items()
        }
        return CurveSet(curves, {role: full[name] for role, name in self.roles.items()}, jacobian, uses)

    def state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"curves": {name: c.state() for name, c in self.curves.items()}, "roles": self.roles}
        if self.jacobian:
            state["jacobian"] = dict(vars(self.jacobian))
        if self.stated_uses:
            state["uses"] = {name: use.state() for name, use in self.stated_uses.items()}
        return state

    @staticmethod
    def restore(state: Mapping[str, Any], restore_own: Callable[[Mapping[str, Any]], Curve]) -> "CurveSet":
        curves = {
            name: (NodeCurve.restore if each.get("form") == FORM else restore_own)(each)
            for name, each in state["curves"].items()
        }
        stored = state.get("jacobian")
        jacobian = stored and NodeJacobian(
            tuple(stored["keys"]),
            {name: np.array(block) for name, block in stored["by_curve"].items()},
            None if stored.get("unit_risks") is None else np.array(stored["unit_risks"]),
            tuple(stored.get("currencies", ())),
        )
        uses = {name: CurveUse.restore(each) for name, each in state.get("uses", {}).items()}
        return CurveSet(curves, state["roles"], jacobian, uses)


def full_name(job: str, curve: str) -> str:
    return f"{job}.{curve}" if curve else job
