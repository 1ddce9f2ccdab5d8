"""The default sizes of the standard rate shocks, under their released name."""

from tenorline.banking import SHOCK_TABLES

SIZES_BP = SHOCK_TABLES["eu"]
