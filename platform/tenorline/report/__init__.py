"""Stored results as people read them: tables, charts and one self-contained HTML page."""
