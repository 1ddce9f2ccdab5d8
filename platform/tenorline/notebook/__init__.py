"""Markets and curves from plain Python values, with no workspace."""

from tenorline.notebook.building import build, build_curve

__all__ = ["build", "build_curve"]
