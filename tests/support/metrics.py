"""A daemon's metrics, as a scraper gets them."""

import http.client
from contextlib import closing
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from support.paths import ROOT

RULES = ROOT / "examples/p2d.rules.yml"


def make_watched_home(folder, definitions=SANDBOX, listens=("metrics",)):
    """Make a sandbox that opens these of its ports, and return its folder."""
    home = Home(folder)
    home.create_sandbox(definitions)
    ports = "".join(f'{name} = "127.0.0.1:0"\n' for name in listens)
    home.config.write_text(f"sandbox = true\n[listen]\n{ports}")
    return folder


def page(url):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("GET", urlsplit(url).path)
        return connection.getresponse().read().decode()


def scrape(url):
    """Return each sample's value, by its name and the values of its labels."""
    families = text_string_to_metric_families(page(url))
    return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
