"""Gives each uWSGI worker log locks of its own, as --lazy-apps would at the price of a start for each.

oslo.log's lock is a pipe, awaited through an epoll descriptor. Forked workers
share both, and when two wait at once, one may never wake.
"""

import logging

import uwsgi


def renew_locks() -> None:
    for handler in logging.getLogger().handlers:
        handler.createLock()


uwsgi.post_fork_hook = renew_locks
