import pytest

import fuzzing


@pytest.mark.parametrize("first", [0, 500])
def test_mutated_files_give_a_model_or_a_clear_error(first):
    read = [fuzzing.attempt(*fuzzing.case(seed)) for seed in range(first, first + 500)]
    assert 50 < sum(read) < 450


def test_each_kind_of_file_is_read_before_it_is_mutated():
    assert all(fuzzing.attempt(kind, text) for kind, text in dict(fuzzing.originals()).items())
    assert fuzzing.attempt("yaml", fuzzing.EVENT_TREE)
