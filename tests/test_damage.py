"""A damaged file is read or refused, and nothing else happens."""

import damage
import pytest


@pytest.mark.parametrize("reader", damage.READERS)
def test_a_damaged_file_is_read_or_refused(reader, tmp_path):
    assert {damage.is_read(reader, seed, tmp_path) for seed in range(200)} == {False, True}
