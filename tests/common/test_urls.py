import pytest

from survdb import SurvdbError
from survdb.common.urls import parse_url


@pytest.mark.parametrize(
    ("url", "user", "password", "host", "option"),
    [
        ("localhost:5432/db?application_name=a@b", None, None, "localhost", "a@b"),
        ("localhost?application_name=a@b", None, None, "localhost", "a@b"),
        ("me@localhost:5432/db?application_name=a@b", "me", None, "localhost", "a@b"),
        ("me:secret@[::1]:5432/db?application_name=a@b:1/c@d", "me", "secret", "::1", "a@b:1/c@d"),
        ("/db?application_name=a:c@b", None, None, None, "a:c@b"),
        ("me@office:secret@localhost/db", "me@office", "secret", "localhost", None),
        ("me:se/c?ret@localhost/db", "me", "se/c?ret", "localhost", None),
        ("me:se%40cret@localhost/db", "me", "se@cret", "localhost", None),
    ],
)
def test_the_host_is_the_one_named(url, user, password, host, option):
    found = parse_url(f"postgresql://{url}")
    assert (found.username, found.password, found.host) == (user, password, host)
    assert found.query.get("application_name") == option


@pytest.mark.parametrize(
    "url", ["me:se@cret@localhost/db", "me:se@cr/et@localhost/db", "me:12/cret@localhost/db", "me:12?cret=a@localhost"]
)
def test_a_url_with_two_possible_hosts_is_refused_and_not_repeated(url):
    with pytest.raises(SurvdbError, match="%40") as refusal:
        parse_url(f"postgresql://{url}")
    assert "cret" not in str(refusal.value)
