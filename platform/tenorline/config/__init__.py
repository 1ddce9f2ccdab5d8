"""`config.toml` to validated jobs."""

from tenorline.config.acceptance import Acceptance
from tenorline.config.job import Job
from tenorline.config.validation import Config

__all__ = ["Acceptance", "Config", "Job"]
