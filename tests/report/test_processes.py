import multiprocessing
import os
import signal
import sys

import pytest

from fracmg.report.plots.drawing import Plot, panels
from fracmg.report.plots.processes import in_processes

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@forks
@pytest.mark.parametrize(
    ("cores", "count", "processes"), [(1, 5, 1), (3, 7, 3), (8, 2, 2), (2, 0, 0)]
)
def test_results_come_in_order_from_at_most_that_many_processes(cores, count, processes):
    results = in_processes(lambda k: (k, os.getpid()), range(count), cores)
    assert [k for k, _ in results] == list(range(count))
    assert len({process for _, process in results}) == processes
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("items", [[0, 1], [1, 0]])
def test_an_error_in_any_share_is_raised(items):
    with pytest.raises(ZeroDivisionError):
        in_processes(lambda k: bytes(10**6 // k), items, 2)
    assert not multiprocessing.active_children()


@forks
def test_the_share_of_a_killed_process_is_done_again():
    parent = os.getpid()

    def work(k):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return k

    assert in_processes(work, [4, 5, 6], 2) == [4, 5, 6]


def test_figures_are_the_same_on_any_number_of_cores():
    def files(cores):
        plots = [Plot("", "", panels(count)[0]) for count in (1, 2)]
        return in_processes(lambda plot: (plot.render("png"), plot.render("pdf")), plots, cores)

    assert files(1) == files(2)
