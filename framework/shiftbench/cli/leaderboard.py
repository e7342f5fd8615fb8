"""`shiftbench leaderboard`."""

from functools import partial
from pathlib import Path

import click

from shiftbench.cli._results import result_options


@click.command("leaderboard")
@partial(result_options, suite_is_optional=True)
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "markdown", "csv", "json", "html", "latex"]),
    default="table",
    show_default=True,
)
@click.option(
    "--board",
    "position",
    type=click.IntRange(min=1),
    metavar="N",
    help="Only the board that is shown with this number.",
)
@click.option(
    "--figures",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also write the report's figures here, as PDF and PNG.",
)
def command(
    folders: tuple[Path, ...],
    published: str | None,
    form: str,
    position: int | None,
    figures: Path | None,
) -> None:
    """Rank the trials in result folders or exported files.

    With --published SUITE it shows that suite's boards, and with --published alone the overview of
    the arena. With folders too, it ranks their learners among the published ones, and the
    published learners under their attacks.
    """
    import json

    from attrs import evolve

    from shiftbench.benchmark.boards import latex, layout, report, terminal, text
    from shiftbench.benchmark.boards.overview import overviews
    from shiftbench.benchmark.boards.published import published_suites
    from shiftbench.benchmark.boards.results import Results
    from shiftbench.components.registry import Registry
    from shiftbench.output import echo

    is_brief = published == "" and position is None
    if published == "":
        published = next(iter(published_suites(Registry.discover())), None)
    results = Results.read(folders, published)
    rows = [row for row in layout.flat(results.boards) if position in (None, row["position"])]
    if position is not None:
        results = evolve(results, boards=[results.board(position)])
    terminal.print_notices([*results.origins, *results.notices])
    is_brief = is_brief and bool(overviews(results.boards))
    if form == "table" and is_brief:
        terminal.print_overviews(results.boards)
        terminal.print_paragraph(f"--published {published} shows each board, with its pairs.")
    elif form == "table":
        terminal.print_boards(results.boards)
        terminal.print_overviews(results.boards)
    elif form == "markdown":
        echo((text.overviews_markdown if is_brief else text.as_markdown)(results.boards), nl=False)
    elif form == "latex":
        name = published or folders[0].resolve().stem
        echo(latex.as_latex(results.boards, name), nl=False)
    elif form == "csv":
        echo(text.as_csv(rows), nl=False)
    elif form == "json":
        echo(json.dumps(rows, indent=2))
    else:
        echo(report.as_html(results, suite=published or "").encode())
    if figures:
        echo(f"{report.write_figures(results, figures)} figures in {figures}.", err=True)
