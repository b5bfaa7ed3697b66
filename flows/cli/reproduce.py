"""`tcda reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import Csv, Overrides
from tcda_core.errors import InputError

NAMES = "resolution, robust-qc, running-in-place, dropsondes, vortex or recommended"


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"The study: {NAMES}.")],
    truth: Annotated[
        list[int] | None,
        typer.Option(min=0, metavar="SEED", help="A truth to run; give it once for each. By default 2, 3, 4 and 5."),
    ] = None,
    folder: Annotated[
        str, typer.Option(metavar="DIR", help="Where everything goes. Studies share what is there.")
    ] = "tcda-studies",
    overrides: Overrides = None,
    csv: Csv = False,
) -> None:
    """Repeat a paper's comparison on synthetic typhoons. It takes some minutes a truth; run again, it resumes."""
    from flows.cli.terminal import hide, note, resumable, say, show_table
    from flows.reproduce import run_study
    from tcda_core.config.loading import parse_overrides
    from tcda_core.formats.whole_file import whole_file
    from tcda_core.plots.page import html
    from tcda_core.plots.studies import METHOD, SIMULATED, arm_columns, findings_rows, study_page
    from tcda_core.studies.catalogue import find_study
    from tcda_core.studies.comparison import comparison_table, findings_table
    from tcda_core.studies.setting import CASES, REPORTED_TRUTHS

    study, changes = find_study(name), parse_overrides(overrides or ())
    if fixed := [key for key in ("seed", "start", "end", "store") if key in changes]:
        raise InputError(f"--set {fixed[0]}: a study sets this itself; choose its truths with --truth")
    if "://" in folder:
        raise InputError(f"--folder {folder}: the truths are files, so name a local folder")
    cases = [CASES[study.case].model_copy(update={"seed": seed}) for seed in dict.fromkeys(truth or REPORTED_TRUTHS)]
    note(SIMULATED)
    hide("tasks.summary")  # some arms are meant to be unhealthy; their stores keep these warnings
    with resumable():
        outcomes = run_study(study, cases, Path(folder), changes)
    page, comparison = Path(folder, f"{study.name}.html"), comparison_table(study, outcomes)
    with whole_file(page) as partial:
        partial.write_text(html(study_page(study, outcomes)), encoding="utf-8")
    if csv:
        show_table(comparison, csv=True)
    else:
        say("")
        show_table(arm_columns(comparison), title=f"Means over the synthetic truths {', '.join(map(str, outcomes))}")
        say("")
        show_table(findings_rows(findings_table(study, outcomes)), title=f"Beside {study.source}")
        say(METHOD)
    note(f"\nFigures: {page}")
