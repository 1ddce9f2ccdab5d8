"""Value at risk on a run's declared inputs. The mathematics is in `tenorline.risk`."""
