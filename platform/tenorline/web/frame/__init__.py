"""What every page shares: who may ask, when the store is read, and the forms that a page is sent in."""
