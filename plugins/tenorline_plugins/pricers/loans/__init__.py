"""The trade `loan`."""
