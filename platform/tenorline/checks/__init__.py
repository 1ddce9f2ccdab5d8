"""The checks that all jobs share, whatever their plugin."""
