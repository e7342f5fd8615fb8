import click

from shiftbench.cli._table_options import table_options
from shiftbench.tables.reader import ReadOptions


def test_the_options_arrive_as_one_value():
    @click.command()
    @click.option("--before")
    @table_options
    @click.argument("after")
    def command(before, after, read_options):
        return before, after, read_options

    words = ["--before", "a", "b", "--separator", "tab", "--header", "0"]
    assert command(words, standalone_mode=False) == (
        "a",
        "b",
        ReadOptions(separator="\t", header=0),
    )
