"""Real Dask clusters, as they grow, stand empty and die. benches/clusters.py has longer trials."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, get_task_stream

import bayescub as bc
from bayescub._evaluate import clusters
from concentrated import box, is_adapted, peak
from local_clusters import local_cluster, mortal_cluster
from long_runs import CUBE, OPTIONS, bits, bump, eventually, plain_bits, spend


def sleepy(seconds):
    def f(x):
        time.sleep(seconds * len(x))
        spend(seconds * len(x))
        return np.exp(-(x * x).sum(axis=1))

    return f


@pytest.fixture
def background():
    """Not a context, which would wait for a run that hangs."""
    thread = ThreadPoolExecutor(1)
    yield thread.submit
    thread.shutdown(wait=False)


@pytest.fixture
def client():
    with local_cluster(0, processes=False) as cluster, Client(cluster) as client:
        yield client


def grown(client, workers):
    client.cluster.scale(workers)
    client.wait_for_workers(workers)
    return client


def test_a_withdrawn_task_does_not_cancel_the_fetching_of_others(client):
    futures = grown(client, 1).map(abs, range(4))
    client.gather(futures)

    async def fetch_all_but_one():
        first, *others = (asyncio.ensure_future(clusters._fetched(each)) for each in futures)
        while client._gather_future is None:
            await asyncio.sleep(0)
        first.cancel()
        return await asyncio.gather(*others, return_exceptions=True)

    assert client.sync(fetch_all_but_one, callback_timeout=20) == [1, 2, 3]


def test_a_killed_scheduler_ends_the_run_and_the_checkpoint_resumes(tmp_path, background):
    path = tmp_path / "run"
    with mortal_cluster(tmp_path, 1) as (address, (scheduler, _)):
        client = Client(address, timeout=20)
        # These workers cannot import the tests' helpers.
        f = lambda x: time.sleep(2e-3 * len(x)) or np.exp(-(x * x).sum(axis=1))  # noqa: E731
        run = background(bc.expect, f, CUBE, **OPTIONS, workers=client, checkpoint=path)
        assert eventually(path.exists, 60)
        scheduler.kill()
        with pytest.raises(RuntimeError, match="Dask client has lost its scheduler"):
            run.result(15)
        with pytest.raises(RuntimeError, match="Dask client"):
            plain_bits(workers=client)
        client.close()
    assert plain_bits(checkpoint=path) == plain_bits()


@pytest.mark.parametrize("workers", [0, 1])
def test_a_closed_client_ends_the_run(client, workers, background):
    integrator = bc.Integrator(
        CUBE, **OPTIONS, workers=grown(client, workers) if workers else client
    )
    run = background(integrator.run, sleepy(2e-3))
    assert eventually(lambda: client.cluster.scheduler.tasks)
    client.close()
    with pytest.raises(RuntimeError, match=r"Dask client is clos|cancelled"):
        run.result(15)


def test_max_time_holds_with_no_workers(client, background):
    integrator = bc.Integrator(CUBE, **OPTIONS, workers=client, max_time=0.1)
    with pytest.raises(TimeoutError, match="no workers"):
        background(integrator.run, bump).result(15)
    integrator.tell(bump(integrator.ask()))
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        assert background(integrator.run, bump).result(15).n == 256
    assert eventually(lambda: not client.cluster.scheduler.tasks)


@pytest.mark.usefixtures("still_clock")
def test_max_time_takes_back_the_tasks_that_wait(client, monkeypatch):
    monkeypatch.setattr(clusters, "DEEPENING", 1e9)
    options = {"method": "sobol", "n_init": 2**10, "atol": 1e-9, "rng": 1, "max_time": 0.2}
    integrator = bc.Integrator(CUBE, **options, workers=grown(client, 1))
    integrator.tell(bump(integrator.ask()))
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        assert 2**10 < integrator.run(sleepy(0.01)).n < 2**10 + 200


def test_max_time_holds_when_no_worker_has_what_the_tasks_need(client, background):
    options = {"workers": grown(client, 1).get_executor(resources={"GPU": 1}), "max_time": 0.1}
    with pytest.raises(TimeoutError, match="no workers"):
        background(bc.expect, bump, CUBE, **options).result(15)


class Scratch:
    """Its values are wrong if another thread uses it meanwhile."""

    def __init__(self, size):
        self.ballast = np.zeros(size)

    def __call__(self, x):
        self.squares = x[:, 0] ** 2
        time.sleep(0.005)
        return self.squares


@pytest.mark.parametrize("size", [1, 10**5])
def test_each_thread_of_a_worker_has_its_own_f(size):
    options = {"method": "sobol", "atol": 1e-3, "rng": 1}
    cluster = local_cluster(1, processes=False, threads_per_worker=2)
    with cluster, Client(cluster, direct_to_workers=True) as client:
        result = bc.expect(Scratch(size), CUBE, workers=client, **options)
    assert bits(result) == bits(bc.expect(Scratch(1), CUBE, **options))


def test_an_adaptive_cluster_grows_to_its_maximum(client, background):
    client.cluster.adapt(minimum=0, maximum=4, interval="100ms")
    options = {"n_init": 2**10, "atol": 1.0, "rng": 1}
    run = background(bc.expect, sleepy(0.03), CUBE, **options, workers=client)
    assert eventually(lambda: len(client.cluster.scheduler.workers) == 4)
    client.close()
    assert isinstance(run.exception(15), RuntimeError)


def test_a_large_integrand_travels_once_for_all_the_maps_of_a_run(client, monkeypatch):
    # The search's own list of points then goes with each task.
    monkeypatch.setattr(clusters, "LARGEST_COPIED", 2**17)

    def f(x, table):
        return peak(x) * table[0]

    options = {"args": (np.ones(2**15),), "rtol": 1e-3, "rng": 1}
    with get_task_stream(grown(client, 2)) as stream:
        result = bc.expect(f, box(3), **options, workers=client)
    assert is_adapted(result)
    assert bits(result) == bits(bc.expect(f, box(3), **options))
    assert sum("_shared" in str(task["key"]) for task in stream.data) == 1


def test_a_client_s_executor_has_the_size_of_the_cluster_and_keeps_its_options():
    threads = 12
    with (
        local_cluster(2, processes=False, threads_per_worker=threads) as cluster,
        Client(cluster) as client,
    ):
        name, chosen = next(iter(client.cluster.scheduler.workers.items()))
        executor, most = client.get_executor(workers=[name]), [0]
        run = threading.Thread(
            target=bc.expect, args=(sleepy(0.02), CUBE), kwargs={"atol": 1.0, "workers": executor}
        )
        run.start()
        while run.is_alive():
            most.append(len(chosen.processing))
            time.sleep(0.005)
        assert max(most) >= threads
        executed = [worker.state.executed_count for worker in cluster.workers.values()]
        assert min(executed) == 0
        assert plain_bits(workers=client.get_executor()) == plain_bits()


def test_an_asynchronous_client_works_from_a_thread_and_otherwise_says_so():
    async def main():
        async with (
            local_cluster(1, processes=False, asynchronous=True) as cluster,
            Client(cluster, asynchronous=True) as client,
        ):
            with pytest.raises(TypeError, match=r"asynchronous.*asyncio\.to_thread"):
                plain_bits(workers=client)
            return await asyncio.to_thread(bc.expect, bump, CUBE, **OPTIONS, workers=client)

    assert bits(asyncio.run(main())) == plain_bits()
