"""Which of the pages' commands are run, how they are parsed, and the experiment that they are run on."""

import re
import tomllib
from fnmatch import fnmatchcase
from types import SimpleNamespace

import pytest
import typer

from tcda.cli.main import app
from tcda_core.config.presets import merge
from tcda_core.simulation.presets import TINY
from tests.flows import manual
from tests.flows.manual import PAGES

# Every other command is run.
NOT_RUN = {
    "builds or checks the whole project": ["make *", ". .venv/bin/activate", "pip install *"],
    "is a test or a benchmark of its own": ["pytest *", ".venv/bin/pytest *", "python benchmarks/*"],
    "is run by tests/tcda_core/filters/test_datasets.py": ["python examples/own_ensemble.py"],
    "takes minutes": ["tcda demo*", "tcda reproduce *"],
    "redraws a picture in the repository, from the demo": ["python docs/images/make_report_picture.py *"],
    "cycles a real storm for minutes": ["tcda run examples/*20[0-9][0-9]*.toml*"],
    "is the heading of a table of those": ["tcda run examples/…"],
    "needs the public archives; tests/flows/test_archives.py runs it on a mirror": ["tcda storm *"],
    "serves until it is stopped": ["tcda serve *", "tcda dashboard*"],
    "needs a cluster; the slow fault checks start one": ["dask *", "tcda run * execution.dask=*"],
    "names the reader's own account": ["export AWS_*"],
    "administers a machine": [
        *("useradd *", "runuser *", "install *", "systemctl *", "journalctl *", "docker *", "ssh *"),
        *("cd /opt/tcda", "export PREFECT_API_URL=*", "prefect *"),
    ],
}

CLI = typer.main.get_command(app)
FIRST_PAGE = "docs/your-own-storm.md"

# Laid over each experiment file: the tiny sizes, and what `tcda diagnose` needs to give every score.
SMALL = merge(
    TINY.experiment,
    {
        "members": 3,
        "regional": {"vortex": {"monitor": True}},
        "offline_qc": {"withhold": 5},
        "forecast": {"length_hours": 6, "field_hours": 6, "ensemble": True},
    },
)


def each_block(language):
    return [
        pytest.param(page, block, id=f"{page}-{number}")
        for page in PAGES
        for number, block in enumerate(manual.blocks(page, language), 1)
    ]


def is_listed(command):
    return any(fnmatchcase(command.text, pattern) for patterns in NOT_RUN.values() for pattern in patterns)


def parse(words):
    """The parameters of a `tcda` command, by the names that its function gives them."""
    if words[1].startswith("-"):
        return SimpleNamespace()
    return SimpleNamespace(**CLI.commands[words[1]].make_context(words[1], words[2:]).params)


def is_mention(command):
    """Whether prose only names a command, as in "`tcda status` lists them", and leaves out its arguments."""
    try:
        if command.inline and command.words[0] == "tcda":
            parse(command.words)
    except typer.TyperException as error:
        return bool(re.search("^Missing|requires an argument", error.format_message()))
    return False


def to_run(page):
    return [
        command for command in dict.fromkeys(manual.commands(page)) if not (is_listed(command) or is_mention(command))
    ]


def whole_experiment(page):
    return next((keys for keys in map(tomllib.loads, manual.blocks(page, "toml")) if "start" in keys), None)
