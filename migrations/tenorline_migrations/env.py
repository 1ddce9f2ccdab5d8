"""Run by Alembic: on the connection that tenorline hands over, or else on the URL in alembic.ini."""

import duckdb_sqlalchemy.alembic_impl  # noqa: F401  # the dialect registers it only if Alembic was imported first
from alembic import context
from sqlalchemy import Connection, NullPool, create_engine

from tenorline_storage import tables, views


def migrate(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=tables.metadata,
        transactional_ddl=True,
        include_name=lambda name, kind, parents: kind != "index",  # they differ by store
    )
    with context.begin_transaction():
        moving = "destination_rev" in context.get_context().opts
        grants = views.view_grants(connection)
        if moving and context.get_context().get_current_revision():  # in a new store, such views are someone else's
            views.drop_views(connection)
        context.run_migrations()
        if moving and context.get_context().get_current_revision() == tables.HEAD:
            views.create_views(connection)
            for grant in grants:
                connection.exec_driver_sql(grant.replace("%", "%%"))


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    with create_engine(context.config.get_main_option("sqlalchemy.url", ""), poolclass=NullPool).begin() as opened:
        migrate(opened)
