"""Audit packs: a snapshot as one file, from which its results are computed again elsewhere."""
