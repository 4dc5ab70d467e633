"""The manual's links, commands, examples and tables hold for the code as it is."""

import argparse
import importlib
import re
import shlex
from pathlib import Path

import pytest

from docs import tables
from drivers.simulator.address import OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *tables.PAGES]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return (ROOT / page).read_text("utf-8")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_the_readme_leads_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {path for path, _ in links(PAGES[0])}


def test_every_command_line_is_accepted():
    scripts = "".join(script for page in PAGES for script in examples(page, "(?:sh|console)"))
    lines = re.findall(r"^[ $]*fetalstream (.*)", scripts.replace("\\\n", ""), re.MULTILINE)
    assert lines
    for line in lines:
        command, *arguments = shlex.split(line, comments=True)
        parser = argparse.ArgumentParser(allow_abbrev=False)
        importlib.import_module(f"streamer.cli.{command}").add_arguments(parser)
        assert not parser.parse_known_args(arguments)[1], line


@each_page
def test_generated_tables_are_fresh(page):
    assert read(page) == tables.renewed(read(page)), "run: python -m docs.tables"


def test_each_generated_table_stands_once_and_explains_every_row():
    found = [table for page in PAGES for table in tables.TABLE.finditer(read(page))]
    assert sorted(table["name"] for table in found) == sorted(tables.TABLES)
    for table in found:
        for line, generated in zip(table["rows"].splitlines(), tables.TABLES[table["name"]](), strict=True):
            assert all(tables.cells(line)[len(generated) :]), line


def test_renewing_a_table_follows_the_code_and_keeps_the_explanations():
    head = "<!-- generated: alarms -->\n\n| Kind | Priority | When |\n|---|---|---|\n"
    page = tables.renewed(f"{head}| `lead_off` | high | It fell off |\n| `gone` | low | Never |\n\nAfter.\n")
    assert "| `lead_off` | low | It fell off |\n" in page
    assert "| `tachycardia` | medium | |\n" in page
    assert "gone" not in page
    assert page.endswith("|\n\nAfter.\n")


def test_the_table_of_topics_has_every_message_that_a_bed_sends():
    listed = {name for *_, types in tables.topics() for name in re.findall(r"\w+", types)}
    schemas = {path.name.partition(".")[0] for path in (ROOT / "streamer/schemas").iterdir()}
    assert listed == schemas - {"ack", "command", "component_map"}  # two come in, and one is only on LSL


def test_every_option_of_the_simulator_is_described():
    table = read("docs/simulator.md").partition("## Options")[2].partition("##")[0]
    first_cells = "".join(re.findall(r"^\|[^|]*", table, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(OPTIONS)


def test_the_example_of_analyze_draws_its_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(examples("docs/python-api.md", "python")[0], {})
    assert (tmp_path / "ctg.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_of_a_monitor_prints_the_rates(capsys):
    exec(examples("docs/python-api.md", "python")[1], {})
    rates = sorted(float(bpm) for bpm in re.findall(r": ([\d.]+)", capsys.readouterr().out))
    assert rates == pytest.approx([78, 138, 148], abs=12)


def test_the_example_of_a_stage_passes_its_own_test():
    names = {"__name__": __name__}
    exec("\n".join(examples("CONTRIBUTING.md", "python")), names)
    names["test_only_a_long_interval_is_a_pause"]()
