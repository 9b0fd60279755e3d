"""Hands a round's steps to the threads in pieces, so that they end together though cores and lots differ in speed."""

import heapq
from collections.abc import Callable, Sequence
from threading import Event, Lock

from gpusa.backends.workers import Workers

_LEAST_SHARE = 1 / 24  # of a thread's steps; smaller pieces cost more to begin than they even out


def in_pieces(workers: Workers, take: Callable[[int, float], None], steps: Sequence[int], teams_follow: bool) -> None:
    """For lots with so many steps. `take` gets a lot, and the share to take of the steps that it has left.

    The lot with most steps left goes first, and the pieces shrink. With `teams_follow`, this ends as soon as a thread
    finds no lot, and leaves the rest.
    """
    threads, left, lock, ended = min(workers.free, len(steps)), sum(steps), Lock(), Event()
    waiting = sorted((-own, lot) for lot, own in enumerate(steps))  # a heap
    least = max(1, int(left / threads * _LEAST_SHARE))

    def next_piece() -> int:
        if len(steps) > threads > 1:
            return max(left // (2 * threads), least)
        return least if teams_follow and threads > 1 else left

    def work() -> None:
        nonlocal left
        while not ended.is_set():
            with lock:
                if not waiting:
                    break
                negated, lot = heapq.heappop(waiting)
                piece = min(-negated, next_piece())
                left -= piece
            take(lot, piece / -negated)
            if piece < -negated:
                with lock:
                    heapq.heappush(waiting, (negated + piece, lot))
        if teams_follow:
            ended.set()

    workers.run([work] * threads, ended.set)
