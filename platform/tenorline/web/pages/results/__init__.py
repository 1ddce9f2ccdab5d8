"""The pages of current results: today, each job, and curves compared."""

from tenorline.web.pages.results.curves import curves
from tenorline.web.pages.results.job import job
from tenorline.web.pages.results.today import today

ROUTES = {"/": today, "/jobs/{name}": job, "/curves": curves}
