"""The commands, options, settings, modules, paths and links that the docs name all exist. Nothing is run."""

import pkgutil
import re
import tomllib
from urllib.parse import unquote

import pytest

from tcda_core.config.experiment import Experiment
from tcda_core.config.loading import parse_overrides, validate
from tcda_core.config.presets import merge
from tcda_core.config.schema import dotted_keys
from tests.flows import manual
from tests.flows.manual import PAGES, ROOT
from tests.flows.manual_commands import (
    CLI,
    FIRST_PAGE,
    each_block,
    is_listed,
    is_mention,
    parse,
    to_run,
    whole_experiment,
)

SETTINGS = dict(dotted_keys(Experiment))


def options_of(command):
    return {"--help", *(name for parameter in command.params for name in parameter.opts)}


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_their_options_exist(page):
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for command in manual.commands(page):
        program, *words = command.words
        assert program == "tcda" or is_listed(command), f"{command.text}: neither run nor in NOT_RUN"
        assert program != "make" or words[-1] in targets, command.text
        if program == "tcda":
            assert words[0] in {*CLI.commands, *options_of(CLI)}, command.text
            known = options_of(CLI.commands.get(words[0], CLI))
            assert {word for word in words if word.startswith("-")} <= known, command.text
            if not is_mention(command):
                parse(command.words)
    options = {code.split()[0] for code in manual.inline_code(page) if code.startswith("--")}
    assert options <= set().union(*map(options_of, [CLI, *CLI.commands.values()]))


@pytest.mark.parametrize("page", PAGES)
def test_settings_modules_and_paths_exist(page):
    for code in [*manual.inline_code(page), *manual.blocks(page, "sh")]:
        assert set(re.findall(r"--set '?([^\s=]+)=", code)) <= set(SETTINGS), code
        if (key := re.fullmatch(r"((\w+)\.[\w.]+)( = .*)?", code)) and key[2] in SETTINGS:
            assert key[1] in SETTINGS or key[1].endswith((".tcda", ".toml", ".json", ".html")), code
        if name := re.match(r"tcda_core(\.\w+)+", code):
            pkgutil.resolve_name(name[0])
    absent = {path for path in manual.repository_paths(page) if not any(ROOT.glob(path))}
    assert absent <= {"deploy/.env"}  # the reader writes that one


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for link in manual.relative_links(page):
        path, _, anchor = unquote(link).partition("#")
        target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in manual.anchors(str(target.relative_to(ROOT))), link


@pytest.mark.parametrize(("page", "block"), each_block("toml"))
def test_toml_is_valid_in_an_experiment_file(page, block):
    validate(merge({**whole_experiment(FIRST_PAGE), "preset": "default"}, tomllib.loads(block)), page)


def test_the_first_pages_overrides_fit_its_own_preset():
    for command in (command for command in to_run(FIRST_PAGE) if command.words[1] == "run"):
        validate(merge(whole_experiment(FIRST_PAGE), parse_overrides(parse(command.words).overrides or ())), FIRST_PAGE)
