"""Saying what is going on, to whoever listens to the ``betafront`` logger."""

import logging

LOGGER = logging.getLogger("betafront")


def announce(activity: str) -> None:
    LOGGER.info("%s", activity)
