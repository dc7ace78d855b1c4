import pytest

from fracmg.runner.batching import make_batches
from fracmg.study.computing.tasks import TaskGraph, describe, restore_tasks
from fracmg.study.reading.definition import restore_study


def tasks_of(sweep):
    return list(TaskGraph(restore_study({"a.yaml": f"sweep: {sweep}"})).tasks.values())


@pytest.mark.parametrize(("cores", "batch_seconds"), [(1, None), (8, None), (1, 0.05)])
def test_each_task_is_in_one_batch_that_waits_for_its_needs(cores, batch_seconds):
    tasks = tasks_of("{beta: [0.2, 0.5], n: [99, 9999], mesh: [auto, {kind: graded, q: opt}]}")
    batches = make_batches(tasks, cores, batch_seconds)
    homes = [(key, name) for name, batch in batches.items() for key in batch.tasks]
    assert sorted(key for key, _ in homes) == sorted(task.key for task in tasks)
    home = dict(homes)
    for task in tasks:
        assert {home[need.key] for need in task.needs.values()} <= set(
            batches[home[task.key]].after
        )


def test_memory_and_time_grow_with_n():
    small, large = (
        make_batches(tasks_of(f"{{beta: 0.5, n: {n}}}"), 1, 600)["solve_auto-1"]
        for n in (99, 10**7)
    )
    assert small.mem_mb < 1000 < 16_000 < large.mem_mb
    assert small.minutes < large.minutes


@pytest.mark.wide
def test_a_job_holds_only_its_share_of_a_large_study():
    tasks = tasks_of("{beta: 0.5, n: 7, exact: x, right: {from: 1, to: 12000, step: 1}}")
    by_key = {task.key: task for task in tasks}
    batch = [by_key[key] for key in make_batches(tasks, 1, 600)["solve_auto-1"].tasks]
    order = describe(batch)
    assert order.count('"solve_auto"') == len(batch) == 4000
    assert restore_tasks(order) == batch
    assert restore_tasks(order)[0].needs["system"].needs == batch[0].needs["system"].needs


def test_runs_in_time_and_rectangles_ask_for_what_they_cost():
    def batch(text):
        tasks = list(
            TaskGraph(restore_study({"a.yaml": f"{text}\nestimate_errors: no"})).tasks.values()
        )
        return next(iter(make_batches(tasks, 1, 1e9).values()))

    few, many = (
        batch(f"sweep: {{beta: 0.5, n: 9999}}\ntimes: {{from: 1, to: {last}, step: 1}}")
        for last in (2, 5000)
    )
    assert few.minutes <= many.minutes < 2 * few.minutes  # all times come from one Krylov space
    assert many.mem_mb > few.mem_mb + 16 * 9999 * 5000 / 1e6
    assert 1500 < batch("dimensions: 2\nsweep: {beta: 0.5, n: 1023}").mem_mb < 4000
    assert 1500 < batch("dimensions: 2\nsweep: {beta: 0.5}").mem_mb < 4000  # it may refine so far
