"""The backtest `forecast-skill`."""
