"""A progress bar on standard error, shown only if that is a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY_SECONDS = 1.5  # shorter work shows no bar
_TICK_SECONDS = 0.5
_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"

Report = Callable[[float], None]  # takes the share of the work that is done

_showing = threading.Lock()


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def watching(label: str, share_done: Callable[[], float]) -> Iterator[None]:
    """Show `share_done()` while the block runs, unless a bar for larger work is showing."""
    if not (is_terminal() and _showing.acquire(blocking=False)):
        yield
        return
    over = threading.Event()
    painter = threading.Thread(target=_paint, args=(label, share_done, over), daemon=True)
    painter.start()
    try:
        yield
    finally:
        over.set()
        painter.join()
        _showing.release()


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar while the block runs. It gets a function to call with the share that is done."""
    shares = [0.0]
    with watching(label, lambda: shares[0]):
        yield lambda share: shares.__setitem__(0, max(share, shares[0]))


def say(line: str) -> None:
    """Write a line over the bar, if there is one, in one call so that threads do not mix."""
    sys.stderr.write(("\r\033[K" if _showing.locked() else "") + line + "\n")


def _paint(label: str, share_done: Callable[[], float], over: threading.Event) -> None:
    over.wait(_DELAY_SECONDS)
    while not (over.is_set() or share_done()):  # some work cannot tell how far it is
        over.wait(_TICK_SECONDS)
    if over.is_set():
        return
    from tqdm import tqdm

    with tqdm(
        total=1,
        initial=share_done(),
        desc=label,
        bar_format=_FORMAT,
        leave=False,
        smoothing=0,
        miniters=0,
    ) as bar:
        while not over.wait(_TICK_SECONDS):
            bar.update(min(share_done(), 1) - bar.n)
