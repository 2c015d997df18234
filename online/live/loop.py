"""The service's one loop. In each turn it takes the lines and posts that have come, commits once, and answers them.

A turn never awaits, so whatever else runs on the event loop sees only what is stored.
"""

import asyncio
import selectors
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from time import monotonic
from typing import NamedTuple

from online.live.intake import Intake
from online.live.lines import Lines, Stop
from online.live.output import Printer
from online.live.store import Answer, Store
from online.model import AlgorithmError, InputError, Origin

_TURN_SECONDS = 0.02
"""While events keep coming, their answers are published together this often: a commit and a switch are slow."""
_TURNS_TO_CATCH_UP = 50
"""While events wait, idle flows expire only every so many turns: what keeps a flow alive may be among those events."""
_FINISH_SECONDS = 2.0
_PRINTER_SECONDS = 0.05

Front = Callable[["Loop"], AbstractAsyncContextManager[object]]
"""Brings posts to the loop for as long as its block lasts."""


class Post(NamedTuple):
    """JSON events of one instant. The `outcome` is set once that is stored: the answer as JSON, or why there is none.

    None means that the service has ended. With a `key`, a post of the same `digest` is answered as the first was.
    """

    items: Sequence[object]
    key: str | None
    digest: bytes
    outcome: "asyncio.Future[str | InputError | None]"


class Loop:
    """`news` is set, and replaced, when changes are stored and when the loop has `ended`."""

    def __init__(self, intake: Intake, store: Store, lines: Lines, printer: Printer, stop: Stop) -> None:
        self.intake, self.service, self.store, self.printer = intake, intake.service, store, printer
        self.posts: deque[Post] = deque()
        self.news, self.ended = asyncio.Event(), False
        self._lines, self._stop = lines, stop
        self._work = asyncio.Event()
        self._taken: list[tuple[Post, str | InputError | None]] = []
        self._noted = monotonic()

    def submit(self, post: Post) -> None:
        if self.ended:
            post.outcome.set_result(None)
        else:
            self.posts.append(post)
            self._work.set()

    def run(self, front: Front | None = None) -> None:
        """Until a stop is asked for, or the input ends and there is no `front` to bring posts."""

        async def run() -> None:
            loop, watched = asyncio.get_running_loop(), (self._lines.descriptor, self._stop.fileno())
            async with nullcontext() if front is None else front(self):
                try:
                    for descriptor in watched:
                        loop.add_reader(descriptor, self._work.set)
                    await self._turn_until_the_end(front is not None)
                except AlgorithmError:
                    if not self.posts:  # or one may be applied in part
                        self._publish(compact=False)  # what was answered before is good, but the manager is not
                    raise
                finally:
                    for descriptor in watched:
                        loop.remove_reader(descriptor)
                    self.ended = True
                    self.news.set()
                    for post in [*(post for post, _ in self._taken), *self.posts]:
                        _settle(post, None)

        # Unlike epoll, poll takes a plain file.
        with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selectors.PollSelector())) as runner:
            runner.run(run())

    async def _turn_until_the_end(self, listening: bool) -> None:
        loop, lines, stop = asyncio.get_running_loop(), self._lines, self._stop
        turns_behind = 0
        while lines.waiting or not (stop.asked or (lines.closed and not listening)):
            self._work.clear()
            if lines.waiting or not lines.closed:
                self._take_lines(listening)
                if lines.closed:
                    loop.remove_reader(lines.descriptor)
            self._take_posts()
            behind = bool(lines.waiting or self.posts)
            turns_behind = turns_behind + 1 if behind else 0
            self.intake.tick(expire=turns_behind % _TURNS_TO_CATCH_UP == 0)
            self._publish()
            await (asyncio.sleep(0) if behind or (lines.closed and not listening) else self._rest(loop))
            if listening:
                await self._gather_posts()
        self._finish_instant()
        while self.posts:
            self._take_posts()
        self._publish(compact=True)

    async def _rest(self, loop: asyncio.AbstractEventLoop) -> None:
        patience = self.intake.patience()
        if self.store.printed < self.store.changes:
            patience = _PRINTER_SECONDS if patience is None else min(patience, _PRINTER_SECONDS)
        alarm = None if patience is None else loop.call_later(patience, self._work.set)
        await self._work.wait()
        if alarm is not None:
            alarm.cancel()

    async def _gather_posts(self) -> None:
        """Let the requests that are on their way in share the next commit. Each takes two passes of the event loop."""
        deadline, count = monotonic() + _TURN_SECONDS, -1
        while count < len(self.posts) and monotonic() < deadline:
            count = len(self.posts)
            await asyncio.sleep(0)
            await asyncio.sleep(0)

    def _take_lines(self, listening: bool) -> None:
        lines, deadline = self._lines, monotonic() + _TURN_SECONDS
        while monotonic() < deadline and (lines.waiting or not self._stop.asked):
            try:
                line = lines.take()
            except OSError as error:  # as under nohup, or in the background of a terminal
                if not listening:
                    problem = f"this cannot be read ({error.strerror}). Connect a file or a pipe."
                    raise InputError(problem, Origin("standard input")) from None
                lines.closed, line = True, None
            if line is None:
                break
            self.intake.take_line(line, lines.number)

    def _take_posts(self) -> None:
        deadline = monotonic() + _TURN_SECONDS
        while self.posts and monotonic() < deadline:
            try:
                outcome: str | InputError = self._answer(self.posts[0])
            except InputError as refusal:
                outcome = refusal
            self._taken.append((self.posts.popleft(), outcome))

    def _answer(self, post: Post) -> str:
        if post.key is not None and (earlier := self.store.answer(post.key)) is not None:
            if earlier.digest != post.digest:
                raise InputError("this Idempotency-Key came before with another body. Give each request its own key.")
            self.intake.counts["resent"] += len(post.items)
            return earlier.body
        self.intake.close_instant()
        first = len(self.service.lines)
        accepted = self.intake.take_list(post.items)
        changes = ", ".join(line[:-1] for line in self.service.lines[first:])
        body = f'{{"accepted": {accepted}, "resent": {len(post.items) - accepted}, "changes": [{changes}]}}\n'
        if post.key is not None:
            self.store.record_answer(post.key, Answer(post.digest, body), accepted)
        return body

    def _finish_instant(self) -> None:
        """After a stop, the rest of the open instant may be waiting: answered in halves, it would be another trace."""
        deadline = monotonic() + _FINISH_SECONDS
        while self.intake.open is not None and monotonic() < deadline and (line := self._lines.take()) is not None:
            if not self.intake.take_line(line, self._lines.number, this_instant=True):
                break
        self.intake.close_instant()

    def _publish(self, *, compact: bool | None = None) -> None:
        changed = bool(self.service.lines)
        self.service.publish(compact=compact)
        taken, self._taken = self._taken, []
        for post, outcome in taken:
            _settle(post, outcome)
        if changed:
            self.news.set()
            self.news = asyncio.Event()
        self.printer.feed()
        if monotonic() >= self._noted + _PRINTER_SECONDS:
            self._noted = monotonic()
            self.printer.note_progress()


def _settle(post: Post, outcome: str | InputError | None) -> None:
    if not post.outcome.done():  # or its request was cancelled
        post.outcome.set_result(outcome)
