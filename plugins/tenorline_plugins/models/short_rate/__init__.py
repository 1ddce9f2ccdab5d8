"""Short-rate models, calibrated to a history of zero rates."""
