"""The sizes of the standard rate shocks (Basel Committee, 2016, Interest rate risk in the banking book, annex 2)."""

# Parallel, short and long, in bp: the 2016 calibration, as Delegated Regulation (EU) 2024/856 lists and extends it.
SIZES_BP: dict[str, tuple[float, float, float]] = {
    currency: sizes
    for currencies, sizes in {
        "JPY": (100, 100, 100),
        "CHF": (100, 150, 100),
        "SGD": (150, 200, 100),
        "CZK EUR HKD": (200, 250, 100),
        "DKK": (200, 250, 150),
        "CAD SAR SEK USD": (200, 300, 150),
        "CNY GBP": (250, 300, 150),
        "BGN PLN": (250, 350, 150),
        "KRW": (300, 400, 200),
        "AUD HUF": (300, 450, 200),
        "RON": (350, 500, 250),
        "ARS BRL INR MXN RUB TRY ZAR": (400, 500, 300),
        "IDR": (400, 500, 350),
    }.items()
    for currency in currencies.split()
}
