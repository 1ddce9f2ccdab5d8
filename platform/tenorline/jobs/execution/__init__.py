"""Calls plugins on batches of dates, in any process, and stores what they give."""
