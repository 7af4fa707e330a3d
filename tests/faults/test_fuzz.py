from tests.faults.fuzz import crash, samples


def test_mutated_basin_and_feed_files_are_read_or_refused_and_never_crash(tmp_path):
    chosen = samples()
    assert [found for seed in range(150) if (found := crash(seed, tmp_path, chosen))] == []
