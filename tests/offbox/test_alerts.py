"""The example rules and a live daemon's metrics, as Prometheus's own tool judges them."""

import re
import shutil
import subprocess
from pathlib import Path

from p2d.testing import Exchange
from support import manual, needs
from support.metrics import RULES, make_watched_home, page

STORIES = Path(__file__).with_name("alerts.yml")


def promtool(*arguments, **options):
    command = [needs.program("promtool"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_are_well_formed():
    promtool("check", "rules", "--lint-fatal", RULES)


def test_so_are_the_settings_in_the_manual(tmp_path):
    (block,) = (b for b in manual.blocks("docs/operations/monitoring.md") if b.language == "yaml")
    (tmp_path / "prometheus.yml").write_text(block.text)
    shutil.copy(RULES, tmp_path)

    promtool("check", "config", tmp_path / "prometheus.yml")


def test_each_alert_fires_when_it_should_and_not_before():
    promtool("test", "rules", STORIES)

    tried = re.findall(r'alertname="(\w+)"', STORIES.read_text())
    assert set(tried) == set(re.findall(r"alert: (\w+)", RULES.read_text()))


def test_the_metrics_follow_the_conventions(tmp_path):
    with Exchange(make_watched_home(tmp_path)) as exchange:
        promtool("check", "metrics", input=page(exchange.status()["metrics"]))
