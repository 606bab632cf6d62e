import pytest

import fuzzing


@pytest.mark.parametrize("first", [0, 500])
def test_mutated_files_give_a_model_or_a_clear_error(first):
    read = [fuzzing.attempt(*fuzzing.case(seed)) for seed in range(first, first + 500)]
    assert 50 < sum(read) < 450


def test_the_originals_are_valid_so_that_mutations_get_past_the_first_check():
    own = [(kind, text) for kind, text in fuzzing.originals() if "parts:" not in text]  # a list lies beside its model
    assert [text for kind, text in {repr(each): each for each in own}.values() if not fuzzing.attempt(kind, text)] == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<xf numFmtId="164"', '<xf numFmtId="999"'),
        ('<cellStyle name="Normal" xfId="0"', '<cellStyle name="Normal" xfId="7"'),
    ],
)
def test_a_workbook_that_lacks_a_style_is_refused_in_our_words_alone(old, new, capsys):
    members = list(fuzzing.workbook("parts workbook").values())
    assert any(old in each for each in members)
    assert not fuzzing.attempt("parts workbook", [each.replace(old, new) for each in members])
    assert capsys.readouterr().out == ""
