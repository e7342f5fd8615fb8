"""A user's own two files."""

from pathlib import Path

from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Dataset, Pair, parameter, read_pair


@frozen
class Table(Dataset):
    """Two labelled files of your own, read as `shiftbench predict` reads them."""

    name = "table"
    train: str = parameter("train.csv", always=True, help="The training file.")
    test: str = parameter("test.csv", always=True, help="The test file; its labels only score.")
    label: str = parameter("label", help="The label column.")
    positive: str = parameter("", help="The label values that count as positive, with commas.")
    categorical: str = parameter("", help="Numeric columns that hold codes, with commas.")
    ignore: str = parameter("", help="Columns to leave out, with commas.")
    encoding: str | None = parameter(None, help="The text encoding, where it is ambiguous.")
    separator: str | None = parameter(None, help="The field separator, where it is ambiguous.")
    decimal: str | None = parameter(None, help="The decimal mark, where it is ambiguous.")
    header: int | None = parameter(
        None, within=(0, 10**6), help="The line of the column names; 0 if there is none."
    )
    sheet: str | None = parameter(None, help="The worksheet, where several hold tables.")

    def files(self) -> tuple[Path, ...]:
        return Path(self.train).expanduser(), Path(self.test).expanduser()

    def load(self, rng: Generator) -> Pair:
        train, test = self.files()
        return read_pair(
            train,
            test,
            label=self.label,
            positive=self.positive,
            categorical=self.categorical,
            ignore=self.ignore,
            encoding=self.encoding,
            separator=self.separator,
            decimal=self.decimal,
            header=self.header,
            sheet=self.sheet,
        )
