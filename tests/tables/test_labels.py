import polars as pl
import pytest

from shiftbench.errors import InputError
from shiftbench.tables.label_column import read_training_labels, split_label
from shiftbench.tables.labels import NO_LABEL, LabelCoding
from shiftbench.tables.table import as_table


@pytest.fixture
def labelled(read):
    return lambda *labels: read("x,y\n" + "".join(f"1,{label}\n" for label in labels))


def fit(table, positive=()):
    return read_training_labels(table, "Y", positive)[2]


def match(classes, *labels):
    return LabelCoding.for_classes(classes).match(pl.Series(labels, dtype=pl.String))


@pytest.mark.parametrize(
    "pair",
    [("0", "1"), ("-1.0", "1.0"), ("FALSE", "TRUE"), ("2", "10"), ("-", "+"), ("EU", "NA")],
)
def test_labels_come_back_as_written(labelled, pair):
    table = labelled(*pair, pair[1])
    coding = fit(table)
    assert coding.match_column(table).indices.tolist() == [0, 1, 1]
    assert coding.spellings == pair


def test_a_test_file_may_have_any_labels_or_none(labelled, read):
    coding = fit(labelled("0", "1"))
    assert coding.match_column(labelled("1.0", "", "2", "false")).indices.tolist() == [1, -1, 2, 0]
    assert coding.match_column(read("x,z\n1,1\n")).indices.tolist() == [-1]


def test_positive_groups_the_values(labelled):
    table = labelled(3, 5, 6, 7)
    for positive in (["7", 6], "6,7"):
        coding = fit(table, positive)
        assert coding.match_column(labelled(3, 6, 9, "")).indices.tolist() == [0, 1, 2, -1]
        assert coding.spellings == ("not 6|7", "6|7")
    assert fit(labelled("Ham", "Spam"), ["ham"]).spellings == ("Spam", "Ham")
    assert "never has '8'" in fit(table, "7,8").notices[0]


def test_case_and_padding_make_no_class_unless_nothing_else_does(labelled):
    table = labelled("ok", "ok", "OK ", "Ok", "bad")
    coding = fit(table)
    assert (coding.spellings, coding.match_column(table).indices.tolist()) == (
        ("bad", "ok"),
        [1, 1, 1, 1, 0],
    )
    assert "one class: 'ok', 'OK', 'Ok'" in coding.notices[0]
    assert fit(labelled("Aa", "AA")).match_column(labelled("Aa", "AA")).indices.tolist() == [1, 0]


def test_a_class_of_very_few_rows_is_pointed_out(labelled):
    coding = fit(labelled(*"aaaaabbbbbc"))
    assert coding.spellings == ("a", "b", "c")
    assert "misspelt: 'c'" in coding.notices[0]
    assert "line 12" in coding.notices[0]


def test_a_label_of_many_integers_keeps_its_spelling(labelled):
    assert fit(labelled(*range(100)), "7").spellings == ("not 7", "7")


@pytest.mark.parametrize(
    ("labels", "positive", "message"),
    [
        ("aa", (), "two classes"),
        ([0.5, 0.25, 3.1], (), "continuous quantity.*--positive"),
        (range(30), (), "so few rows each"),
        ("ab", "z", "none of them"),
        ("ab", "a,b", "all of them"),
    ],
)
def test_labels_that_make_no_two_classes(labelled, labels, positive, message):
    with pytest.raises(InputError, match=message):
        fit(labelled(*labels), positive)


def test_rows_without_a_label_are_dropped_with_a_notice(labelled):
    features, labels = split_label(labelled(0, "", 1, "NA"), "last")
    assert features.lines.tolist() == labels.lines.tolist() == [2, 4]
    assert "2 rows without a label" in features.notices[0]


def test_an_unknown_label_gets_advice(read):
    with pytest.raises(InputError, match="Did you mean 'quality'"):
        split_label(read("x,quality\n1,2\n"), "qualty")
    with pytest.raises(InputError, match="position from 1 to 2"):
        split_label(read("1,2\n3,4\n"), "quality")


def test_numbers_that_are_spelled_differently_are_different_classes(labelled):
    table = labelled(*["1.1", "1.10", "2.1", "01", "1"] * 2)
    coding = fit(table)
    assert coding.spellings == ("01", "1", "1.1", "1.10", "2.1")
    assert coding.match_column(table).indices.tolist() == [2, 3, 4, 0, 1] * 2
    assert coding.match_column(labelled("1.100", "2.10")).indices.tolist() == [5, 4]


def test_whole_numbers_merge_with_a_notice_unless_they_are_codes(labelled):
    table = labelled("1", "1", "1.0", "0")
    assert fit(table).spellings == ("0", "1")
    assert "one class: '1', '1.0'" in fit(table).notices[0]
    assert read_training_labels(table, "y", categorical="y")[2].spellings == ("0", "1", "1.0")


def test_na_is_a_class_among_names_and_otherwise_the_notice_says_how_to_keep_it(labelled):
    features, _, coding = read_training_labels(labelled("EU", "NA", "APAC"), "y")
    assert coding.spellings == ("APAC", "EU", "NA")
    assert "'NA' is read as a class" in features.notices[0]
    features, _, coding = read_training_labels(labelled("yes", "NA", "no"), "y")
    assert coding.spellings == ("no", "yes")
    assert "'NA' counts as no label; --categorical 'y'" in features.notices[0]
    assert len(read_training_labels(labelled(1, "NA", 2), "y", categorical="y")[2].values) == 3


def test_a_word_that_training_lacks_is_not_the_negative_class(labelled):
    coding = fit(labelled("crack", "dent", "fine"), "crack")
    found = coding.match_column(labelled("Crack", "dent", "not crack", "cracked", "unsure", "NA"))
    assert found.indices.tolist() == [1, 0, 0, 2, 2, -1]
    assert "'cracked'" in found.notices[0]
    assert "'unsure'" in found.notices[0]


@pytest.mark.parametrize(
    ("written", "retyped"),
    [
        ("2024-01-05", "2024-01-05 00:00:00"),
        ("10%", "0.1"),
        ("10%", "10.00%"),
        ("$5", "5"),
        ("$5", "$5.00"),
        ("08:00", "8:00:00 AM"),
        ("20:30", "1899-12-31 20:30:00"),
        ("1/2", "0.5"),
        ("007", "7"),
        ("1.5", "1,5"),
        ("1e3", "1.00E+03"),
        ("=a", "'=a"),
        ("true", "1"),
    ],
)
def test_labels_that_a_spreadsheet_retypes_match(written, retyped):
    assert match(["other", written], retyped).indices.tolist() == [1]


def test_a_date_that_could_be_read_two_ways_is_shown_and_not_guessed():
    found = match(["2024-01-05", "2024-05-01"], "05/01/2024")
    assert (found.indices.tolist(), found.unknown) == ([2], {"05/01/2024": 1})


def test_classes_that_a_spreadsheet_would_merge_need_both_spellings_or_brackets():
    coding = LabelCoding.for_classes(["1.1", "1.10", "2.1"])
    with pytest.raises(InputError, match=r"'1.1', '1.10' for one value.*\[1.10\]"):
        coding.refuse_retyped(pl.Series(["1.1", "2.1"]), "the sheet")
    for labels, indices in ((["1.1", "1.10"], [0, 1]), (["[1.10]", "2.1"], [1, 2])):
        coding.refuse_retyped(pl.Series(labels), "the sheet")
        assert coding.match(pl.Series(labels)).indices.tolist() == indices


@pytest.mark.parametrize(
    ("classes", "cells", "indices"),
    [
        ([0, 1], [-1, -1], [NO_LABEL, NO_LABEL]),
        ([0, 1], [0.0, -1.0, 1.0], [0, NO_LABEL, 1]),
        (["a", "b"], ["-100", "Unknown", "b", "c"], [NO_LABEL, NO_LABEL, 1, 2]),
        ([-1, 1], [-1, 1], [0, 1]),
        ([0, 1], [-1, 1], [2, 1]),  # another coding of the two classes, which the output names
    ],
)
def test_a_placeholder_in_a_batch_is_no_label(classes, cells, indices):
    matched = LabelCoding.for_classes(classes).match_column(as_table({"label": cells}))
    assert matched.indices.tolist() == indices
    assert ("counts as no label" in " ".join(matched.notices)) == (NO_LABEL in indices)
