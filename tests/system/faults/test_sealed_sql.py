import pytest

import tenorline as tl


def test_sql_neither_installs_nor_reaches_even_the_files_that_duckdb_allows_itself(scene, tmp_path):
    workspace = tl.open(scene("run").copy(tmp_path))
    path, before = workspace.database.path, sorted(tmp_path.rglob("*"))
    for query in (
        f"INSTALL mine FROM '{tmp_path}'",
        f"LOAD '{tmp_path}/mine.duckdb_extension'",
        "ATTACH ':memory:' AS other",
        f"EXPORT DATABASE '{tmp_path}/dump'",
        f"IMPORT DATABASE '{tmp_path}'",
        "EXPLAIN ANALYZE DELETE FROM quote_versions",
        "PRAGMA enable_profiling",
        f"FROM '{tmp_path}/late.csv'",
        f"FROM read_blob('{path}')",
        f"SELECT (SELECT size FROM system.main.READ_BLOB('{path}'))",
        f"DESCRIBE FROM read_text('{path}')",
        f"FROM query('FROM read_blob(''{path}'')')",
        f"FROM enable_logging(storage = 'file', storage_path = '{path}.wal')",
        "FROM checkpoint()",
    ):
        with pytest.raises(tl.InputError, match="only reads|is refused|disabled"):
            workspace.sql(query)
    assert sorted(tmp_path.rglob("*")) == before


def test_the_ways_to_look_around_still_work(scene, tmp_path):
    workspace = tl.open(scene("run").copy(tmp_path))
    for query in (
        "SHOW TABLES",
        "DESCRIBE quotes",
        "SUMMARIZE quotes",
        "PRAGMA table_info('quotes')",
        "FROM information_schema.tables",
        "FROM range(3), UNNEST([1, 2]), generate_series(1, 2);",
        "FROM trades, json_each('[1]') -- a comment",
        "PIVOT quotes ON key IN ('BOND/B30') USING first(value) GROUP BY date",
    ):
        assert len(workspace.sql(query)), query
