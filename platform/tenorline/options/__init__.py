"""Interest-rate options on market volatilities: formulas, smiles, surfaces and exercise."""

from tenorline.options.formulas import bachelier

__all__ = [
    "bachelier",
]
