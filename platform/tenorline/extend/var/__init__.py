"""Value at risk on a run's declared history."""
