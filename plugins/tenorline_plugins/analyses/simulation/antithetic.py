"""Paths in pairs, of which the second has the first's shocks with the opposite sign (Hammersley and Morton, 1956)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, cast

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Chunk, RunFailed
from tenorline_plugins.analyses.simulation.paths import RateScenarios


@dataclass(frozen=True)
class _Mirror:
    """Stands in for a generator. Only standard normal draws keep their law when their sign is changed."""

    random: np.random.Generator

    def standard_normal(self, *arguments: Any, **options: Any) -> Floats:
        draws = self.random.standard_normal(*arguments, **options)
        draws *= -1
        return draws

    def __getattr__(self, name: str) -> NoReturn:
        raise RunFailed(
            f"Only standard normal shocks are mirrored, and the model draws {name}. Leave out `antithetic`."
        )


class _MirroredChunk(Chunk):
    def random(self, stream: str = "") -> np.random.Generator:
        return cast(np.random.Generator, _Mirror(super().random(stream)))


class AntitheticScenarios(RateScenarios):
    """Paths 1 and 2 are a pair, as are 3 and 4. Each chunk must hold an even number."""

    def draws(self, chunks: Sequence[Chunk]) -> int:
        return super().draws(chunks) // 2

    def by_draw(self, values: Floats) -> Floats:
        return (values[::2] + values[1::2]) / 2

    def states(self, chunk: Chunk) -> Floats:
        half = replace(chunk, paths=chunk.paths // 2)
        pairs = np.stack([super().states(half), super().states(_MirroredChunk(**vars(half)))], axis=1)
        return pairs.reshape(chunk.paths, *pairs.shape[2:])
