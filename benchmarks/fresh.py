"""One timed partition in a process of its own: `python -m benchmarks.fresh NAME ENGINE TIME_LIMIT FILE`."""

import pickle
import sys
import time

from pyparsdo import partition

from .problems import case


def main(name: str, engine: str, time_limit: str, path: str) -> None:
    """Write the result and its seconds to `path`. A first small partition pays for the imports."""
    partition(case("elliptope").problem, engine=engine)
    problem = case(name).problem
    start = time.perf_counter()
    result = partition(problem, engine=engine, time_limit=float(time_limit))
    seconds = time.perf_counter() - start
    with open(path, "wb") as file:
        # This protocol writes arrays without copying them, which would raise the peak memory.
        pickle.dump((result, seconds), file, protocol=5)


if __name__ == "__main__":
    main(*sys.argv[1:])
