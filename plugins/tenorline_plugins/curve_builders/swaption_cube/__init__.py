"""The builder `swaption-cube`: swaption volatilities by expiry, tenor and strike."""
