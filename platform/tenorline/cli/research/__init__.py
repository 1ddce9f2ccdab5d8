"""The commands that make the tables and charts of a paper."""
