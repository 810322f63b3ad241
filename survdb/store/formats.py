"""Which formats of the store this release knows, and the upgrade to the last."""

from typing import TYPE_CHECKING

from survdb.database.templates import shipped
from survdb.errors import SurvdbError
from survdb.store.backend import Session

if TYPE_CHECKING:
    from sqlalchemy import Connection

FORMAT_TABLE = "survdb_format"
# The revisions in migrations/, oldest first. Listed here since Alembic takes half a second to load.
FORMATS = ("0001",)


def format_of(session: Session, store: str) -> str | None:
    """None if the database holds no store. A format from a later release is refused."""
    if FORMAT_TABLE not in session.objects():
        return None
    found = " ".join(str(row["version_num"]) for row in session.rows(f"SELECT version_num FROM {FORMAT_TABLE}"))
    if found not in FORMATS:
        raise SurvdbError(
            f"{store} is from a newer survdb: its format is {found!r}, and this release knows up to "
            f"{FORMATS[-1]!r}. Upgrade survdb. The store is untouched."
        )
    return found


def upgrade(connection: "Connection") -> None:
    """Create or upgrade the store's own tables, within the connection's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
