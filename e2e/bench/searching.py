"""Searching a large release, and searching just after a publish."""

import http.client
import json
import random
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

from harness import Bench, report, rounded
from inputs import WORDS, dos_package

# No other measurement has packages with such numbers.
FIRST_NEW_NUMBER = 2_000_000
# A visitor searches this often while a new release is being indexed, and for this long at most.
PAUSE_SECONDS = 0.02
PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class Answer:
    milliseconds: float
    names: list[str]


@dataclass(frozen=True)
class AfterPublish:
    """What a visitor sees who searches from the moment of a publish until its package is found."""

    first_milliseconds: float
    slowest_milliseconds: float
    seconds_until_found: float


def random_queries(count: int) -> list[str]:
    """Searches of five kinds, the same in every run."""
    generator = random.Random(0)
    kinds: list[Callable[[], str]] = [
        lambda: f"p{generator.randrange(100_000)}",  # A package's name
        lambda: generator.choice(WORDS),  # A word of many descriptions
        lambda: generator.choice(WORDS)[:3],  # The start of many words
        lambda: "+".join(generator.sample(WORDS, 3)),  # Three words together
        lambda: "progs+dat",  # Parts of a file name that every package has
    ]

    queries = []
    for _ in range(count):
        make_query = generator.choice(kinds)
        queries.append(make_query())
    return queries


def ask(connection: http.client.HTTPConnection, query: str) -> Answer:
    start = time.perf_counter()
    connection.request("GET", f"/api/v1/search?q={query}")
    reply = connection.getresponse()
    body = reply.read()
    milliseconds = (time.perf_counter() - start) * 1000

    if reply.status != 200:
        raise RuntimeError(f"{query}: {reply.status}")
    return Answer(milliseconds, names=[package["name"] for package in json.loads(body)["packages"]])


def publish_and_search(bench: Bench, connection: http.client.HTTPConnection, number: int) -> AfterPublish:
    dos_package(bench.folder / "new.zip", number=number, payload=b"")
    bench.sh("oldstock add --publish new.zip")
    name = f"p{number}"

    start = time.perf_counter()
    answers = [ask(connection, name)]
    while name not in answers[-1].names:
        if time.perf_counter() - start > PATIENCE_SECONDS:
            raise RuntimeError(f"{name} is never found")
        time.sleep(PAUSE_SECONDS)
        answers.append(ask(connection, name))

    return AfterPublish(
        first_milliseconds=answers[0].milliseconds,
        slowest_milliseconds=max(answer.milliseconds for answer in answers),
        seconds_until_found=time.perf_counter() - start,
    )


def search(bench: Bench) -> None:
    """Searches `repo`, which must have been published."""
    queries = random_queries(bench.size(2000))
    numbers = range(FIRST_NEW_NUMBER, FIRST_NEW_NUMBER + bench.rounds)

    with bench.oldstock() as server:
        connection = http.client.HTTPConnection("127.0.0.1", server.port)
        times = sorted(ask(connection, query).milliseconds for query in queries)
        indexed_peak = server.peak_mib()
        publishes = [publish_and_search(bench, connection, number) for number in numbers]
        publishing_peak = server.peak_mib()

    percentile_99 = times[len(times) * 99 // 100]
    first = statistics.median(publish.first_milliseconds for publish in publishes)
    slowest = max(publish.slowest_milliseconds for publish in publishes)
    until_found = statistics.median(publish.seconds_until_found for publish in publishes)

    report("Search 100,000 packages, 99th percentile", ours=f"{rounded(percentile_99)} ms")
    report("The first search after a publish to 100,000 packages", ours=f"{rounded(first)} ms")
    report("The slowest search while 100,000 packages are indexed anew", ours=f"{rounded(slowest)} ms")
    report("From a publish to 100,000 packages until a search finds the new one", ours=f"{rounded(until_found)} s")
    report("Memory of a server that has indexed 100,000 packages", ours=f"{indexed_peak:.0f} MiB")
    report("Memory of a server that has indexed 100,000 packages anew several times", ours=f"{publishing_peak:.0f} MiB")
