import os

import pytest

from reservoir_ops.pipeline.watch import MOST_ATTEMPTS, Watch


class Sensor:
    def __init__(self, folder):
        self.workspace, self.now = folder.workspace(), 0
        self.cursor = Watch.start(self.workspace).model_dump_json()
        self.requests = []

    def fires(self, *, failed=False, after_s=30):
        self.now += after_s
        watch = Watch.model_validate_json(self.cursor)
        due = watch.look(self.workspace, self.now, failed=failed) is None
        self.cursor = watch.model_dump_json()
        self.requests += [watch.request] * due
        return due


@pytest.fixture
def sensor(folder):
    sensor = Sensor(folder)
    assert [sensor.fires() for _ in range(3)] == [False, True, False]
    return sensor


def test_a_file_that_is_still_growing_is_left_alone(folder, sensor):
    for members in range(1, 4):
        folder.write_forecast("next.csv", [5] * members)
        assert not sensor.fires()
    assert sensor.fires()


def test_the_same_content_touched_or_copied_does_not_fire_again(folder, sensor):
    os.utime(folder.path / "forecasts/first.csv", (1, 1))
    folder.write_forecast("copy.csv", [2, 3, 4])
    assert not any(sensor.fires() for _ in range(3))


def test_a_correction_fires_and_so_does_taking_it_back(folder, sensor):
    for flows in ([2, 3, 50], [2, 3, 4]):
        folder.write_forecast("first.csv", flows)
        assert [sensor.fires() for _ in range(3)] == [False, True, False]


def test_a_failed_run_is_retried_under_new_keys_but_not_for_ever(sensor):
    for _ in range(20):
        sensor.fires(failed=True, after_s=10_000)
    assert len(set(sensor.requests)) == len(sensor.requests) == MOST_ATTEMPTS


def test_a_forecast_that_the_last_plan_used_is_not_news(folder, cli):
    assert cli(*folder.run).status == 0
    sensor = Sensor(folder)
    assert not any(sensor.fires() for _ in range(3))
