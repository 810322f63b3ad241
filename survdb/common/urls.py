"""Reads a database URL so that only the host that the user named is contacted.

SQLAlchemy takes everything before an @ for the user and password, wherever that @ stands. So each URL is first put
into a form that has one reading.
"""

import os
import re
from typing import TYPE_CHECKING
from urllib.parse import quote

from survdb.errors import SurvdbError

if TYPE_CHECKING:
    import sqlalchemy

_URL = re.compile(r"[a-z][\w+.-]+://", re.IGNORECASE)
VARIABLE = re.compile(r"\$\{(\w+)\}")
_PARTS = re.compile(r"(?P<scheme>[^:/]*://)(?P<server>[^/?]*)(?P<path>[^?]*)(?P<query>.*)", re.DOTALL)
_HOST_AND_PORT = re.compile(r"(\[[^\]]*\]|[^:]*)(:\d*)?")
_FORM = (
    "The database URL cannot be read. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
    "with %40 for any other @, and %2F for a / or %3F for a ? in the password."
)


def unambiguous_url(text: str) -> str:
    """The URL with %40 for each @ in its options. One in which the host could be either of two is refused."""
    parts = _PARTS.fullmatch(text)
    if parts is None:
        raise SurvdbError(_FORM)
    scheme, server, path, query = parts.groups()
    login, _, host = server.rpartition("@")
    if "@" in login.partition(":")[2]:
        raise SurvdbError(_FORM)
    if not server or "@" not in path + query:
        return scheme + server + path + query.replace("@", "%40")
    if not _HOST_AND_PORT.fullmatch(host) and text.count("@") == 1:
        return text  # what follows the colon is no port, so it is a password with a / or a ? in it
    is_in_option = "@" not in path and "=" in query.partition("@")[0]
    # In name:123?a=b@host, the colon may start a port or a password.
    if not is_in_option or not _HOST_AND_PORT.fullmatch(host) or (":" in server and not path):
        raise SurvdbError(_FORM)
    return scheme + server + path + query.replace("@", "%40")


def parse_url(text: str) -> "sqlalchemy.URL":
    """The one way from a user's text to a URL that an engine can be made of. A refusal never repeats the text."""
    import sqlalchemy

    try:
        return sqlalchemy.make_url(unambiguous_url(text))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise SurvdbError(_FORM) from None


def is_url(text: str) -> bool:
    return _URL.match(text) is not None


def with_variables(text: str) -> str:
    """Fill in each ${NAME} from the environment. As the password of a URL, its value is escaped."""

    def value(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise SurvdbError(f"The environment variable {found[1]} is not set. Set it where the job is started.")
        before, after = text[: found.start()], text[found.end() :]
        is_password = (before.endswith(":") and after.startswith("@")) or before.lower().endswith("password=")
        return quote(os.environ[found[1]], safe="") if is_url(text) and is_password else os.environ[found[1]]

    return VARIABLE.sub(value, text)
