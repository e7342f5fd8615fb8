import xlsxwriter


def test_the_table_dataset_passes_on_its_reading_options(registry, rng, tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, first in (("old", 100), ("new", 1)):
            sheet = book.add_worksheet(name)
            rows = [["a", "b"], ["x", "y"], [first, "no"], [first + 1, "yes"], [first + 3, "yes"]]
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
    spec = f"table(train='{path}', test='{path}', label=y, positive=no, sheet=new, header=2)"
    pair = registry.build("dataset", spec).load(rng)
    assert pair.train_rows.tolist() == [[1], [2], [4]]
    assert pair.test_labels.tolist() == [1, -1, -1]
