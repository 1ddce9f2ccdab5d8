"""Replays quotes: the last statement stands. An import may hold a million, so this works on frames."""

import datetime as dt

import numpy as np
import pandas as pd
from sqlalchemy import text

from tenorline_storage import tables
from tenorline_storage.database import Cutoff, Session

IDENTITY = ["date", "key", "source"]
CONTENT = ["value", "bid", "ask", "volume", "stale"]
_SAME = "v.date = t.date AND v.key = t.key AND v.source = t.source"
_COVERS = "r.key = t.key AND r.source = t.source AND t.date BETWEEN r.first_date AND r.last_date"
_VERSIONS = ", ".join(f"v.{name}" for name in (*IDENTITY, *CONTENT, "withdrawn"))
# A repeat can make a difference only to a quote that has had another version.
_REVISED = """SELECT date, key, source FROM quote_versions WHERE date BETWEEN :first AND :last
    GROUP BY date, key, source HAVING count(*) > 1"""
_TOUCHED = f"""SELECT date, key, source FROM quote_versions WHERE import_id = :import_id
    UNION SELECT t.* FROM ({_REVISED}) t JOIN quote_repeats r ON {_COVERS} WHERE r.import_id = :import_id"""
_WITH_A_FUTURE = f"""SELECT * FROM ({_TOUCHED}) t
    WHERE EXISTS (SELECT 1 FROM quote_versions v WHERE {_SAME} AND v.known_at > :known_at)
        OR EXISTS (SELECT 1 FROM quote_repeats r JOIN import_log i USING (import_id)
            WHERE {_COVERS} AND i.known_at > :known_at)"""
# A repeat says what stood when it came. Its stretch may span a date on which nothing did.
_STATEMENTS = f"""WITH t AS ({{chosen}}), said AS (
        SELECT {_VERSIONS}, v.import_id, false AS repeats_download
        FROM t JOIN quote_versions v ON {_SAME} JOIN import_log i ON i.import_id = v.import_id
        WHERE v.known_at = i.known_at AND v.import_id NOT IN (SELECT import_id FROM withdrawal_log)
        UNION ALL
        SELECT {_VERSIONS}, v.repeat_id, v.is_download FROM (
            SELECT v.*, r.import_id AS repeat_id, r.is_download, row_number() OVER (
                PARTITION BY t.date, t.key, t.source, r.import_id ORDER BY v.known_at DESC, v.import_id DESC) AS age
            FROM t JOIN quote_repeats r ON {_COVERS} JOIN import_log i ON i.import_id = r.import_id
            JOIN quote_versions v ON {_SAME} AND v.known_at <= i.known_at AND v.import_id < i.import_id
        ) v WHERE age = 1 AND NOT v.withdrawn
    )
    SELECT said.*, i.known_at, i.origin, undoing.known_at AS withdrawn_at
    FROM said JOIN import_log i ON i.import_id = said.import_id
    LEFT JOIN withdrawal_log w ON w.withdrawn_import_id = said.import_id
    LEFT JOIN import_log undoing ON undoing.import_id = w.import_id
    ORDER BY i.known_at, i.import_id"""
_STORED = f"""SELECT {_VERSIONS}, v.known_at, coalesce(v.from_import_id, v.import_id) AS import_id
    FROM ({{chosen}}) t JOIN quote_versions v ON {_SAME} ORDER BY v.known_at, v.import_id"""


def _history(session: Session, chosen: str, **parameters: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The chosen quotes' statements and stored versions, oldest first. `quote` numbers them in both."""
    stored = session.frame(text(_STORED.format(chosen=chosen)).bindparams(**parameters))
    if stored.empty:
        return stored, stored
    said = session.frame(text(_STATEMENTS.format(chosen=chosen)).bindparams(**parameters))
    numbers = pd.concat([said[IDENTITY], stored[IDENTITY]]).groupby(IDENTITY, sort=False).ngroup().to_numpy()
    return said.assign(quote=numbers[: len(said)]), stored.assign(quote=numbers[len(said) :])


def _dates_of(session: Session, import_id: int) -> dict[str, object]:
    query = "SELECT min(first_date), max(last_date) FROM quote_repeats WHERE import_id = :import_id"
    [(first, last)] = session.rows(text(query).bindparams(import_id=import_id))
    return {"import_id": import_id, "first": first or dt.date.max, "last": last or dt.date.min}


def _in_order(said: pd.DataFrame) -> pd.DataFrame:
    """A download that repeats its own last value takes the place of the first, and so undoes nothing in between."""
    content = said.groupby(CONTENT, dropna=False, sort=False).ngroup().where(~said["withdrawn"], -1)
    publisher = [said["quote"], said["origin"].astype(object).fillna("")]
    echo = said["repeats_download"] & (content == content.groupby(publisher).shift())
    arrival = pd.Series(np.arange(len(said)), said.index)
    place = arrival.mask(echo).groupby(publisher).ffill()
    said = said.assign(content=content, arrival=arrival, place=place).sort_values(["quote", "place"], kind="stable")
    # Years of look-back downloads must not make the replay quadratic.
    before = said[["quote", "content", "arrival", "withdrawn_at"]].shift()
    idle = (said[["quote", "content"]] == before[["quote", "content"]]).all(axis=1) & before["withdrawn_at"].isna()
    return said[~(idle & (before["arrival"] < said["arrival"]))].reset_index(drop=True)


def _replayed(said: pd.DataFrame, moments: pd.DataFrame) -> pd.DataFrame:
    """Adds the `row` of the statement since which each quote has had its value, and its import, or 0 for no value."""
    rows = said[["quote", "known_at", "withdrawn_at", "content", "arrival", "import_id"]].reset_index(names="row")
    seen = moments.merge(rows).query("known_at <= moment and not withdrawn_at <= moment")
    seen = seen.sort_values(["quote", "moment", "row"])
    run = seen[["quote", "moment", "content"]]
    seen["run"] = (run != run.shift()).any(axis=1).cumsum()
    standing = seen.sort_values(["run", "arrival"], ascending=[False, True]).drop_duplicates(["quote", "moment"])
    standing = standing.loc[standing["content"] >= 0, ["quote", "moment", "row", "import_id"]]
    return moments.merge(standing, how="left").fillna({"import_id": 0})


def _restate(session: Session, stamp: Cutoff, said: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Stores and gives the versions that were lacking."""
    if stored.empty:
        return stored
    said = _in_order(said)
    times = [(said, "known_at"), (said, "withdrawn_at"), (stored, "known_at")]
    moments = pd.concat(frame[["quote"]].assign(moment=frame[name].astype("datetime64[us]")) for frame, name in times)
    moments = moments[moments["moment"] >= stamp.known_at].drop_duplicates().sort_values("moment", kind="stable")
    versions = stored[["quote", "known_at"]].astype({"known_at": "datetime64[us]"})
    versions["held"] = stored["import_id"].where(~stored["withdrawn"], 0)
    both = pd.merge_asof(_replayed(said, moments), versions, left_on="moment", right_on="known_at", by="quote")
    # With no version of its own, a moment shows what the one before it has been made to show.
    before = both.groupby("quote")["import_id"].shift()
    shown = both["held"].fillna(0).where((both["known_at"] == both["moment"]) | before.isna(), before)
    wrong = both[both["import_id"] != shown]
    back, gone = wrong[wrong["import_id"] > 0], wrong[wrong["import_id"] == 0]
    restored = said.loc[back["row"].astype(int), [*IDENTITY, *CONTENT, "import_id", "known_at"]]
    restored = restored.rename(columns={"import_id": "from_import_id", "known_at": "from_known_at"})
    removed = stored.drop_duplicates("quote", keep="last").set_index("quote").loc[gone["quote"], IDENTITY + CONTENT]
    parts = [
        restored.assign(withdrawn=False, known_at=back["moment"].to_numpy(), import_id=stamp.last_import_id),
        removed.assign(withdrawn=True, known_at=gone["moment"].to_numpy(), import_id=stamp.last_import_id),
    ]
    for part in parts:
        session.insert(tables.quotes, part.reset_index(drop=True))
    return pd.concat(parts, ignore_index=True)


def after_import(session: Session, stamp: Cutoff) -> None:
    """For a back-dated one."""
    dates = _dates_of(session, stamp.last_import_id)
    _restate(session, stamp, *_history(session, _WITH_A_FUTURE, known_at=stamp.known_at, **dates))


def after_withdrawal(session: Session, stamp: Cutoff, import_id: int) -> tuple[int, dict[int, int]]:
    """The number of new versions; and by import, how many of the withdrawn values stand because it gives them too."""
    said, stored = _history(session, _TOUCHED, **_dates_of(session, import_id))
    if (added := _restate(session, stamp, said, stored)).empty:
        return 0, {}
    kept = added[~added["withdrawn"]].merge(said.loc[said["import_id"] == import_id, IDENTITY + CONTENT])
    return len(added), kept["from_import_id"].astype(int).value_counts().to_dict()


def overruled(session: Session, first: dt.date, last: dt.date, origin: str | None) -> pd.DataFrame:
    """What a publisher last said of each quote that has since been corrected or withdrawn."""
    said, stored = _history(session, _REVISED, first=first, last=last)
    if stored.empty:
        return stored[[*IDENTITY, "value"]]
    # Another source's word serves where it has said nothing itself, as it may have been renamed.
    published = said[said["origin"].notna()]
    published = published.sort_values("origin", key=lambda names: names == origin, kind="stable")
    standing = stored.drop_duplicates("quote", keep="last")
    standing = standing.loc[~standing["withdrawn"], ["quote", *CONTENT]]
    both = published.drop_duplicates("quote", keep="last").merge(standing, how="left", indicator=True)
    return both.loc[both["_merge"] == "left_only", [*IDENTITY, "value"]]
