"""The dynamic Nelson-Siegel model."""
