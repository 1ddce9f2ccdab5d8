"""Models of the family "macro": yearly paths of base rates, exchange rates and the cross-currency basis."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from tenorline.extend.chunks import Chunk
from tenorline.extend.context import Context
from tenorline.extend.protocols import JobPlugin
from tenorline.extend.result import Result
from tenorline.models.macro import MacroPaths

Mode: TypeAlias = Literal["frozen", "drift", "stochastic"]
# New values for a model's settings by dotted key, such as {"fx.EUR.beta": 0.3}.
Changes: TypeAlias = Mapping[str, Any]


class MacroModel(JobPlugin):
    """Its parameters are the calibration's `state`, which holds `home` and `currencies` (the home currency first).

    A model with a fixed number of paths gives it as `paths` in the state.
    """

    family = "macro"

    def calibrate(self, history: Context) -> Result:
        """A `Result` whose `state` holds the parameters."""
        raise NotImplementedError

    def scenarios(
        self, parameters: Mapping[str, Any], chunk: Chunk, years: int, mode: Mode
    ) -> Callable[[Changes], MacroPaths]:
        """Draws a chunk's random numbers once. What it returns gives the paths on those numbers under any changes.

        A change that the model does not know is an InputError that names its key.
        """
        raise NotImplementedError

    def alternatives(self, parameters: Mapping[str, Any]) -> Mapping[str, Changes]:
        """The other reading of each of the model's ambiguous assumptions, by a label such as `start = fit`."""
        return {}
