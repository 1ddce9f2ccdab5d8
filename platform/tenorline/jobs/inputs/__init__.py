"""What each selector matches on a date, as it was known at a cut-off."""
