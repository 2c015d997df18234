"""The process at the far end of the local pool: pickled tasks on standard input, outcomes on standard output."""

import os
import pickle
import queue
import sys
import threading

from online.experiments.sweep.task import perform


def serve() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a task prints stays out of the replies
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    while True:
        pickle.dump(perform(pickle.loads(inbox.get())), replies)
        replies.flush()


def _listen(inbox: "queue.SimpleQueue[bytes]") -> None:
    """Input ends when the sweep does, even by kill -9. The worker then goes too, in the middle of a task or not."""
    try:
        with open(sys.stdin.fileno(), "rb", closefd=False) as requests:
            while True:
                inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
