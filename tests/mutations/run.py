#!/usr/bin/env python3
"""Takes each guard in `list` out of a copy of the source, and checks that its test then fails.

usage: run.py [--check | WORD...]

With words, it tries only the guards whose titles have one of them. --check only makes sure that
each guard's code and test are still where the list says.
"""
import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
TIME_LIMIT = 120
Guard = namedtuple("Guard", "title file old new test")


def read_guards():
    text = re.sub(r"(?m)^#.*\n", "", Path(__file__).with_name("list").read_text())
    for paragraph in re.split(r"\n\n+", text.strip()):
        heading, old, new, test = paragraph.split("\n")
        file, title = heading.split(": ", 1)
        yield Guard(title, "src/" + file, old[2:], new[2:], tuple(test[2:].split()))


def mutated(top, guard):
    """The source file without the guard. Line breaks and indents do not count in finding it."""
    pattern = r"\s*".join(map(re.escape, guard.old.split()))
    text, count = re.subn(pattern, lambda _: guard.new, (top / guard.file).read_text())
    if count != 1:
        raise LookupError(f"{guard.file} has its code {count} times")
    return text


def fault_in(guard):
    """What is out of date in the guard's entry, or None."""
    try:
        mutated(SOURCE, guard)
    except LookupError as error:
        return str(error)
    name, word = guard.test
    path = f"tests/unit/{name[:-5]}_test.c" if name.endswith(".test") else f"tests/{name}"
    return None if word in (SOURCE / path).read_text() else f"{path} has no test {word}"


def build(top):
    subprocess.run(
        ["make", "-sj2", "check", "TESTS="], cwd=top, stdout=subprocess.DEVNULL, check=True
    )


def make_copy(top):
    shutil.copytree(SOURCE, top, ignore=shutil.ignore_patterns(".*", "*.o", "config.status"))
    subprocess.run(["./configure", "--quiet", "CFLAGS=-O0 -w"], cwd=top, check=True)
    build(top)


def outcome(top, test):
    """What the test does in that build: passes, fails, hangs, or does not run."""
    name, word = test
    unit = [top / "tests" / name, "-k", "--tap", "-p", word]
    command = unit if name.endswith(".test") else [sys.executable, "-B", "harness.py", name, word]
    env = dict(os.environ, CI="1", PATH=f"{top}/src:{top}/tests:{os.environ['PATH']}:/usr/sbin")
    with tempfile.TemporaryFile("w+", errors="replace") as log, subprocess.Popen(
        command, cwd=top / "tests", env=env, stdout=log, stderr=log
    ) as run:
        try:
            run.wait(TIME_LIMIT)
        except subprocess.TimeoutExpired:
            run.send_signal(signal.SIGINT)
            return "hangs"
        log.seek(0)
        verdicts = set(re.findall(r"(?m)^(?:ok|not ok|Bail out)", log.read()))
    return "does not run" if not verdicts else "passes" if verdicts == {"ok"} else "fails"


def try_guard(copies, guard):
    """None if the test passes with the guard and fails without it; else what is wrong."""
    top = copies.get()
    try:
        before = outcome(top, guard.test)
        if before != "passes":
            return f"even with the guard, its test {before}"
        original = (top / guard.file).read_text()
        (top / guard.file).write_text(mutated(top, guard))
        try:
            build(top)
            after = outcome(top, guard.test)
        except subprocess.CalledProcessError:
            return "the mutation does not compile"
        finally:
            (top / guard.file).write_text(original)
            build(top)
        return None if after == "fails" else f"without the guard, its test {after}"
    finally:
        copies.put(top)


def report(guards, faults):
    failed = 0
    for guard, fault in zip(guards, faults):
        print(f"not ok {guard.title}: {fault}" if fault else f"ok {guard.title}", flush=True)
        failed += bool(fault)
    print(f"{len(guards) - failed} passed, {failed} failed")
    return 1 if failed or not guards else 0


def main(words):
    guards = list(read_guards())
    stale = [guard for guard in guards if fault_in(guard)]
    if stale or words == ["--check"]:
        return report(stale, map(fault_in, stale)) if stale else 0
    guards = [guard for guard in guards if not words or any(w in guard.title for w in words)]
    workers, copies = os.cpu_count() + 1, queue.Queue()
    with tempfile.TemporaryDirectory(prefix="ltffs-mutations.") as top:
        make_copy(Path(top, "0"))
        for number in range(workers):
            if number:
                subprocess.run(["cp", "-a", "0", str(number)], cwd=top, check=True)
            copies.put(Path(top, str(number)))
        with ThreadPoolExecutor(workers) as pool:
            return report(guards, pool.map(lambda guard: try_guard(copies, guard), guards))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
