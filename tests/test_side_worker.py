import logging

import pytest
from billiard.exceptions import RestartFreqExceeded

from trunkline.runtime.side_worker import hush_lost_connections


@pytest.mark.parametrize(
    ("error", "is_a_bug"), [(RestartFreqExceeded(), False), (KeyError(), True)]
)
def test_a_broker_that_keeps_going_away_is_not_logged_as_a_bug(caplog, error, is_a_bug):
    hush_lost_connections()
    logging.getLogger("celery.worker.consumer.consumer").critical("stopped", exc_info=error)
    assert "stopped" in caplog.text and (type(error).__name__ in caplog.text) == is_a_bug
