"""The banking book: loans, deposits, income and the supervisory outlier tests."""

__all__: list[str] = []
