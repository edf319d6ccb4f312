"""Saying what is going on, to whoever listens to the ``betafront`` logger."""

import logging

LOGGER = logging.getLogger("betafront")


def announce(activity: str, done: int = 0, total: int | None = None) -> None:
    LOGGER.info("%s", activity, extra={"done": done, "total": total})
