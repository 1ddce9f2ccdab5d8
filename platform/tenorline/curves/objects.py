"""What a market holds beside curves, such as a volatility surface."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, runtime_checkable

from tenorline.arrays import Floats
from tenorline.errors import InputError
from tenorline.registry.discovery import active_registry
from tenorline.registry.plugin import Plugin

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@runtime_checkable
class MarketObject(Protocol):
    """An immutable value that a curve builder returns in a `CurveSet`, and that a pricer gets from `Market.get`.

    `form` is its tag in the store. `risk_class`, such as volatility or inflation, says which shifts move it.
    """

    form: ClassVar[str]
    risk_class: ClassVar[str]

    def state(self) -> Mapping[str, Any]:
        """Plain numbers and text, from which `restore` makes it again."""

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The object of a `state`."""


@runtime_checkable
class Shiftable(MarketObject, Protocol):
    """A market object that a scenario's `curves` can move."""

    def shifted(self, size: float) -> Self:
        """With its level raised everywhere by `size`, a decimal: 0.0001 for 1 bp."""


@runtime_checkable
class FollowsQuotes(MarketObject, Protocol):
    """A market object that knows how it follows its quotes, so that risk by quote need not build it again.

    Only its own quotes move it: under risk and scenarios it stays as it is when the curves behind it move.
    """

    @property
    def nodes(self) -> Floats:
        """The numbers on which it rests, in one flat array. They are of the size of rates, as decimals."""

    def with_nodes(self, nodes: Floats) -> Self:
        """The same object on other nodes."""

    def node_slopes(self) -> tuple[Sequence[str], "csr_array"]:
        """The keys of its quotes, and the nodes' derivatives by their stored values, shaped (nodes, keys)."""


@runtime_checkable
class MovesWithHistory(FollowsQuotes, Protocol):
    """A market object that takes the past moves of its nodes, in value at risk and in replayed scenarios.

    `with_nodes` must accept leading scenario axes, and so must the pricers that read it.
    """

    def nodes_like(self, other: Self) -> Floats:
        """Its own values at the nodes of another day's object."""


class ObjectForm(Plugin):
    """A class of market objects, as the hook `tenorline_market_objects` offers it.

    `examples` are objects on which `plugins check` tries it. Change `version` when its numbers change.
    """

    def __init__(self, kind: type[MarketObject], examples: Sequence[MarketObject] = (), version: str = "1") -> None:
        if not _is_complete(kind):
            raise InputError(f"its market object {kind} needs `form`, `risk_class`, state() and restore(state).")
        self.name, self.version, self.__doc__ = kind.form, version, kind.__doc__
        self.kind, self.examples = kind, tuple(examples)

    def restore(self, state: Mapping[str, Any]) -> MarketObject:
        """The object of a stored state."""
        return self.kind.restore(state)


def _is_complete(kind: object) -> bool:
    return isinstance(kind, type) and isinstance(kind, MarketObject)


def stored_object(held: MarketObject) -> dict[str, Any]:
    """An object's state, under its form."""
    return {"form": held.form, "state": held.state()}


def restored_object(stored: Mapping[str, Any]) -> MarketObject:
    """The reverse of `stored_object`, by the plugin of that form."""
    return active_registry().get("market-object", stored["form"]).restore(stored["state"])
