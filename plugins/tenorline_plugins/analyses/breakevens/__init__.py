"""The analysis `breakevens`."""
