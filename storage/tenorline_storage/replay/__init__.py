"""Keeps the versions equal to a plain replay of imports and withdrawals in `known_at` order.

Readers take the newest version at their cut-off, and nothing else. A statement is what one import said of one quote,
bond or book, whether or not that changed anything. An import that is back-dated, or withdrawn, alters what the
statements add up to at later moments. So they are replayed for each such moment, and a version is added wherever the
stored one differs. It bears that moment and the new import's id, and so never reaches a run that is already stored.
"""
