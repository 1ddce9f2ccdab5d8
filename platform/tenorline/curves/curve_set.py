"""The curves and other market objects of one job, and the use of each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve, NodeCurve
from tenorline.curves.objects import MarketObject, restored_object, stored_object
from tenorline.curves.roles import CurveUse, Role, implied_uses
from tenorline.errors import InputError


@dataclass(frozen=True, eq=False)
class NodeJacobian:
    """For each curve, the derivative of its `parameters`, such as zero rates, (rows) by the quotes `keys` (columns).

    `unit_risks` has, for each key, the derivative by that quote of one unit of notional that receives it, and 0 where
    no instrument does. `currencies` are those of the notionals.
    """

    keys: tuple[str, ...]
    by_curve: Mapping[str, Floats]
    unit_risks: Floats | None = None
    currencies: tuple[str | None, ...] = ()


@dataclass(frozen=True, eq=False)
class CurveSet:
    """Curves and other `objects` by name, and the name that fills each role (see `Market`).

    A job's only curve or object has the name "". `stated_uses` tell what the roles do not, such as the currency of a
    curve that discounts nothing.

    >>> curves = CurveSet.single(Curve.from_zeros([1], [0.03]), ["discount:PLN"]).of_job("pln")
    >>> curves.roles, curves.uses["pln"].currency
    ({'discount:PLN': 'pln'}, 'PLN')
    """

    curves: Mapping[str, Curve]
    roles: Mapping[str, str] = field(default_factory=dict)
    jacobian: NodeJacobian | None = None
    stated_uses: Mapping[str, CurveUse] = field(default_factory=dict)
    objects: Mapping[str, MarketObject] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, held in self.objects.items():
            if name in self.curves or self.uses[name].risk_class != "other":
                raise InputError(
                    f"Give the {held.form} a name and a kind of role of its own, such as volatility:WIG20."
                )

    @staticmethod
    def single(curve: Curve, roles: Iterable[str | Role] = (), currency: str | None = None) -> "CurveSet":
        """One curve, for these roles. `currency` counts where they tell none."""
        return CurveSet({"": curve}, dict.fromkeys(map(str, roles), "")).in_currency(currency)

    @staticmethod
    def of_object(held: MarketObject, roles: Iterable[str | Role], currency: str | None = None) -> "CurveSet":
        """One market object, for these roles."""
        return CurveSet({}, dict.fromkeys(map(str, roles), ""), objects={"": held}).in_currency(currency)

    @cached_property
    def uses(self) -> dict[str, CurveUse]:
        """By the name of each curve and object."""
        names = [*self.curves, *self.objects]
        implied = implied_uses(names, self.roles)
        return {name: self.stated_uses.get(name) or implied[name] for name in names}

    def in_currency(self, currency: str | None) -> "CurveSet":
        """With this currency for each curve that has none."""
        if not currency:
            return self
        told = {name: replace(use, currency=currency) for name, use in self.uses.items() if use.currency is None}
        return replace(self, stated_uses={**self.stated_uses, **told}) if told else self

    def only(self) -> Curve:
        """The one curve; an error if there are none or several."""
        if not self.curves and self.objects:
            raise InputError(f"{', '.join(self.objects)} is a market object, not a curve. Name a job of curves.")
        if len(self.curves) != 1:
            raise InputError(f"There are several curves. Name one of: {', '.join(self.curves)}.")
        return next(iter(self.curves.values()))

    def survival_names(self) -> list[str]:
        """The curves whose `discount` is a chance of survival, and whose `forward` is a hazard."""
        return [name for name, use in self.uses.items() if use.risk_class == "credit"]

    def of_job(self, job: str) -> "CurveSet":
        """With full names: `pl` for a job's only curve, else `eur.ois`."""
        full = {name: full_name(job, name) for name in (*self.curves, *self.objects)}
        jacobian = self.jacobian and replace(
            self.jacobian, by_curve={full[name]: block for name, block in self.jacobian.by_curve.items()}
        )
        curves = {full[name]: curve for name, curve in self.curves.items()}
        objects = {full[name]: held for name, held in self.objects.items()}
        uses = {
            full[name]: replace(use, discount=full[use.discount]) if use.discount in full else use
            for name, use in self.stated_uses.items()
        }
        return CurveSet(curves, {role: full[name] for role, name in self.roles.items()}, jacobian, uses, objects)

    def state(self) -> dict[str, Any]:
        """What is stored, as plain data."""
        state: dict[str, Any] = {"curves": {name: c.state() for name, c in self.curves.items()}, "roles": self.roles}
        if self.jacobian:
            state["jacobian"] = dict(vars(self.jacobian))
        if self.stated_uses:
            state["uses"] = {name: use.state() for name, use in self.stated_uses.items()}
        if self.objects:
            state["objects"] = {name: stored_object(held) for name, held in self.objects.items()}
        return state

    @staticmethod
    def restore(state: Mapping[str, Any], restore_own: Callable[[Mapping[str, Any]], Curve]) -> "CurveSet":
        """From `state()`. `restore_own` makes the curves of the builder's own classes."""
        curves = {
            name: NodeCurve.restore(curve) if curve.get("form") == NodeCurve.form else restore_own(curve)
            for name, curve in state["curves"].items()
        }
        stored = state.get("jacobian")
        jacobian = stored and NodeJacobian(
            tuple(stored["keys"]),
            {name: np.array(block, float) for name, block in stored["by_curve"].items()},
            None if stored.get("unit_risks") is None else np.array(stored["unit_risks"]),
            tuple(stored.get("currencies", ())),
        )
        uses = {name: CurveUse.restore(use) for name, use in state.get("uses", {}).items()}
        objects = {name: restored_object(held) for name, held in state.get("objects", {}).items()}
        return CurveSet(curves, state["roles"], jacobian, uses, objects)


def full_name(job: str, curve: str) -> str:
    """`eur.ois`, or the job's name for its only curve."""
    return f"{job}.{curve}" if curve else job
