"""The life of the recorded workspace. Its data are the demo's, and these invented ones."""

import io

import pandas as pd

TREASURY = """portfolio,id,type,notional,index,other_index,currency,start,end,rate,pay_date,month,price,sigma,pair,\
fx_rate,far_rate,amortisation
treasury,cash,deposit,1000000,,,EUR,2013-04-15,2013-07-15,0.2,,,,,,,,
treasury,autumn,fra,20000000,EURIBOR3M,,,2013-11-14,,0.25,,,,,,,,
treasury,claims,cashflow,-750000,,,EUR,,,,2019-12-31,,,,,,,
treasury,strip,future,10000000,EURIBOR3M,,,,,,,2014-03,99.7,0.6,,,,
treasury,hedge,irs,10000000,EURIBOR6M,,,2013-05-14,2020-05-14,1.1,,,,,,,,linear
treasury,forward,fx-forward,2000000,,,,,2014-05-14,,,,,,EURPLN,4.22,,
treasury,roll,fx-swap,3000000,,,,2013-06-14,2013-12-16,,,,,,EURPLN,4.15,4.2,
treasury,funding,xccy,5000000,WIBOR3M,EURIBOR3M,,2013-05-14,2018-05-14,,,,,,EURPLN,4.14,,
"""
QUOTES, HOLDINGS = "date,key,value,source\n", "portfolio,id,type,notional,bond\n"


def write(workspace):
    def import_(text, **options):
        workspace.import_(pd.read_csv(io.StringIO(text), dtype=str), **options)
        return int(workspace.sql("SELECT max(import_id) FROM imports").iloc[0, 0])

    def daily():
        done = workspace.daily()
        assert done.ok, done

    assert workspace.fetch().ok
    import_(TREASURY)
    import_(HOLDINGS + "dated,long,bond,5000000,SYN2027", as_of="2019-12-02")
    import_(HOLDINGS + "dated,long,bond,3000000,SYN2027\ndated,short,bond,-1000000,SYN2022", as_of="2019-12-20")
    daily()

    # A slip is imported, used and taken back.
    slip = import_(QUOTES + "2019-12-23,BOND/DS1029,105.60,catalyst")
    workspace.run("pl")
    workspace.withdraw(import_id=slip)

    # Corrections of a quote, of a bond's terms and of a book; a better source; a withdrawn quote.
    import_(QUOTES + "2019-12-23,BOND/DS1029,106.60,catalyst")
    import_(QUOTES + "2019-12-23,BOND/DS0727,104.20,desk")
    import_(
        "id,issuer,currency,kind,coupon,frequency,maturity,outstanding\nSYN2032,SYNTH,PLN,fixed,3.25,1,2032-10-25,1e9"
    )
    import_(HOLDINGS + "dated,long,bond,3500000,SYN2027\ndated,short,bond,-1000000,SYN2022", as_of="2019-12-20")
    workspace.withdraw("BOND/SYN2025", date="2019-12-20")

    workspace.run("pl", set={"pl.loss": "huber"})
    first = workspace.sql("SELECT min(started_at) FROM runs").iloc[0, 0]
    workspace.run("pl_spline", known_at=first.isoformat())
    daily()
    workspace.run("synthetic", date="2019-12-21")  # a Saturday, so it is skipped
    workspace.snapshot("year-end", "2019-12-23")
