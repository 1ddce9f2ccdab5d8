"""What if: moved quotes and new trades, priced through the notebook API. Nothing is stored."""

from tenorline.web.pages.what_if.moves import moves_page
from tenorline.web.pages.what_if.new_trade import trade_page

ROUTES = {"/what-if": moves_page, "/what-if/trade": trade_page}
