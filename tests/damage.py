"""Damaged files for our three readers, each of which must give what it reads or an InputError.

`python tests/damage.py READER SECONDS [FIRST_SEED]` goes on for that long, under a cap on memory, and
prints the first seed of each kind of failure.
"""

import copy
import gzip
import io
import json
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from itertools import count
from pathlib import Path
from random import Random

import numpy as np

from pyparsdo import InputError, Partition, Problem

HERE = Path(__file__).parent
MEMORY = 3 << 30
WORDS = ["", " ", "\n", "-", "0", "1", "-1", "9" * 30, "9" * 5000, "1e999", "1e-999", "1e999999999", "nan"]
WORDS += ["inf", "1/0", "1/3", "0.1", "1e308", "5e-324", "2147483648", "²", "٣", "\0", "\ud800", "1_0", "x"]
WORDS += ["{", "}", "[", "]", ",", '"', "*", "=", "[" * 5000]
VALUES = [*WORDS, None, True, False, 0, 1, -1, 2, 7, 1000, -(10**6), 2**31, 2**63, 10**400, 0.5, -0.0, 1e308]
VALUES += [5e-324, float("nan"), float("inf"), [], [[]], [[[]]], {}, [0], [None], [1, 2], [[0, 0, 1]]]
KEYS = ["entries", "blocks", "version", "domain", "A_bar", "b_bar", "C_bar", "higher", "A", "b", "C"]
SDPA = [
    '"title\n1 = mDIM\n2\n(2, -2)\n{3}\n0 1 1 2 0.5\n1 1 1 1 1\n1 2 2 2 1D0 * note\n',
    "1\n2\n2 -2\n0\n0 2 1 1 4\n",
    "1\n2\n2 -2\n1\n{ {{1,2},{2,1}} {1,0} }\n{ {{1,0},{0,1}} {0,2.5} }\n",
]
PROBLEMS = [path for path in sorted(HERE.glob("[cs]*/*.json")) if path.stat().st_size < 3000]
RESULTS = sorted(HERE.glob("stored/*.result"))


def damaged_bytes(random, content):
    content = bytearray(gzip.compress(content, mtime=0) if random.random() < 0.05 else content)
    for _ in range(random.randint(1, 3)):
        start, other = (random.randrange(len(content) + 1) for _ in range(2))
        word = random.choice(WORDS).encode(errors="surrogatepass")
        new = random.choice([word, word, random.randbytes(1), content[other : other + 20]])
        content[start : start + random.choice([0, 1, 1, len(new), len(new), 10, len(content)])] = new
    return bytes(content)


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def damaged_json(random, content):
    tree = json.loads(content)
    for _ in range(random.randint(1, 3)):
        found = list(places(tree))
        # The first few places are the fields at the top, which a uniform choice would seldom hit.
        parent, key = random.choice(random.choice([found, [(tree, key) for key in tree]]))
        source, name = random.choice(found)
        new = copy.deepcopy(random.choice([random.choice(VALUES), random.choice(VALUES), source[name]]))
        match random.randrange(6):
            case 0:
                del parent[key]
            case 1 if isinstance(parent, list):
                parent.insert(key, new)
            case 1:
                parent[random.choice(KEYS)] = new
            case _:
                parent[key] = new
    return json.dumps(tree).encode()


def damaged_array(random, content):
    array = np.load(io.BytesIO(content))
    changes = [
        lambda: array[None],
        lambda: array.ravel()[1:],
        lambda: array.T,
        lambda: np.zeros(array.shape, random.choice(["?", "u1", "i8", "f2", "c16", "U2", "M8[s]"])),
        lambda: np.full(array.shape, random.choice([np.nan, np.inf, 1e308, -1, 2**62])),
        lambda: np.zeros((10**9, 0)),
        lambda: np.array(1),
    ]
    np.save(changed := io.BytesIO(), random.choice(changes)())
    return changed.getvalue()


def read_json(random, folder):
    damage = random.choice([damaged_json, damaged_json, damaged_bytes])
    (folder / "problem").write_bytes(damage(random, random.choice(PROBLEMS).read_bytes()))
    return lambda: Problem.load(folder / "problem")


def read_sdpa(random, folder):
    files = {"problem": random.choice(SDPA).encode(), "direction": SDPA[1].encode()}
    name = random.choice(list(files))
    files[name] = damaged_bytes(random, files[name])
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return lambda: Problem.load(folder / "problem", folder / "direction")


def read_result(random, folder):
    """Most damage is done inside the archive, whose checksums would otherwise hide it."""
    source, path = random.choice(RESULTS), folder / "result"
    if random.random() < 0.2:
        path.write_bytes(damaged_bytes(random, source.read_bytes()))
        return lambda: Partition.load(path)
    with zipfile.ZipFile(source) as whole, zipfile.ZipFile(path, "w") as broken:
        target = random.choice(["result.json", random.choice(whole.namelist())])
        damage = damaged_json if target.endswith(".json") else damaged_array
        damage = random.choice([damage, damage, damage, damaged_bytes])
        for name in whole.namelist():
            broken.writestr(name, damage(random, whole.read(name)) if name == target else whole.read(name))
    return lambda: Partition.load(path)


READERS = {"json": read_json, "sdpa": read_sdpa, "result": read_result}


def is_read(reader, seed, folder):
    """Whether the damaged file of this seed is read; False if it is refused."""
    read = READERS[reader](Random(seed), folder)
    try:
        with warnings.catch_warnings(action="error"):
            return isinstance(read(), Problem | Partition)
    except InputError:
        return False


def fuzz(reader, seconds, first="0"):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    end, read, failures, slowest = time.monotonic() + float(seconds), 0, set(), (0.0, 0)
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(int(first)):
            start = time.process_time()
            try:
                read += is_read(reader, seed, Path(folder))
            except Exception as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                if (kind := (type(error).__name__, frame.filename, frame.lineno)) not in failures:
                    failures.add(kind)
                    print(f"seed {seed}:", *kind, str(error)[:100], flush=True)
            slowest = max(slowest, (time.process_time() - start, seed))
            if time.monotonic() >= end:
                break
    print(f"{seed + 1 - int(first)} inputs, {read} read, {len(failures)} kinds of failure")
    print("the slowest took {:.2f} s (seed {})".format(*slowest))
    return bool(failures)


if __name__ == "__main__":
    sys.exit(fuzz(*sys.argv[1:]))
