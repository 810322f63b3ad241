"""Where a store is, and how to say so without giving a password away."""

import os
import re
from collections.abc import Iterable
from urllib.parse import unquote

from survdb.common.urls import VARIABLE, is_url, unambiguous_url
from survdb.errors import SurvdbError

# Up to the last @, since a password that should have been escaped may hold one.
_PASSWORD = re.compile(r"://[^:/\s]*:(.+)@")
_PASSWORD_KEY = re.compile(r"(?:password|passwd|pwd|secret|token)(?:=|%3D)([^&]+)", re.IGNORECASE)


def masked(text: str) -> str:
    """A URL with stars for its password. Other text is left alone."""
    if is_url(text):
        text = _with_options_escaped(text)
        for pattern in (_PASSWORD, _PASSWORD_KEY):
            text = pattern.sub(_starred, text)
    return text


def _with_options_escaped(url: str) -> str:
    """An @ in an option ends no password. Of a URL that cannot be read, all that might be one is taken for one."""
    try:
        return unambiguous_url(url)
    except SurvdbError:
        return url


def _starred(found: re.Match[str]) -> str:
    if VARIABLE.fullmatch(found[1]):
        return found[0]
    return f"{found.string[found.start() : found.start(1)]}***{found.string[found.end(1) : found.end()]}"


def without_passwords(message: str, urls: Iterable[str]) -> str:
    """A message without the passwords of these URLs, in whatever form a driver has quoted them."""
    secrets = {os.environ.get("PGPASSWORD", "")}
    for url in filter(is_url, urls):
        message = message.replace(url, masked(url))
        for written in (*_PASSWORD.findall(_with_options_escaped(url)), *_PASSWORD_KEY.findall(url)):
            secrets |= {written, unquote(written), *written.split("@")}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
    return message


def file_of(location: str) -> str | None:
    """The path of a DuckDB store, given as such or as a URL; None for a server."""
    if location.startswith("duckdb:///"):
        return location.removeprefix("duckdb:///")
    return None if is_url(location) else location
