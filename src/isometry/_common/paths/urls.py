"""Recognise URLs, and take the credentials out of them."""

import re

_URL = re.compile(r"(\w+::)*[A-Za-z][A-Za-z0-9+.-]+://")
# A password may hold a slash, as secret keys do. A port is no password.
_USER = re.compile(r"(?<=://)([^/@:]*:(?!\d+(/|$)).*|[^/]*)@")
_QUERY = re.compile(r"\?(?=[^/]*=).*")
_WEB_QUERY = re.compile(r"[?#].*")


def is_url(text: str) -> bool:
    """Tell whether a name is a URL, or one of fsspec's chains of them."""
    return bool(_URL.match(text))


def split_query(url: str) -> tuple[str, str]:
    """Cut off a query, which may hold a signature. Outside the web, a bare ? is a wildcard."""
    found = is_url(url) and (_WEB_QUERY if re.search("https?://", url) else _QUERY).search(url)
    return (url[: found.start()], found[0]) if found else (url, "")


def without_credentials(text: str) -> str:
    """Leave the user, the password and the query out of a URL, or out of a word that ends in one.

    >>> without_credentials("--output=https://me:secret@host:80/a.npy?signature=1")
    '--output=https://host:80/a.npy'
    """
    if not (found := _URL.search(text)):
        return text
    links = re.split(r"::(?=\w+://)", text[found.start() :])
    return text[: found.start()] + "::".join(split_query(_USER.sub("", url))[0] for url in links)
