"""The analysis `tranches`: pooled sovereign bonds."""
