"""What a reader picks from the store: one job on one date, or some curves side by side."""
