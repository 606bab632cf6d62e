import pytest

import fuzzing


@pytest.mark.parametrize("first", [0, 500])
def test_mutated_files_give_a_model_or_a_clear_error(first):
    read = [fuzzing.attempt(*fuzzing.case(seed)) for seed in range(first, first + 500)]
    assert 50 < sum(read) < 450


def test_the_originals_are_valid_so_that_mutations_get_past_the_first_check():
    own = [(kind, text) for kind, text in fuzzing.originals() if "parts:" not in text]  # a list lies beside its model
    assert [text for kind, text in {repr(each): each for each in own}.values() if not fuzzing.attempt(kind, text)] == []
