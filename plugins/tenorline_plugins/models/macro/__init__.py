"""Yearly paths of base rates, exchange rates and the cross-currency basis."""
