"""Tables and charts as files for a paper: LaTeX, and each chart beside its data."""
