"""Fails unless this build runs its loops on several threads. Each wheel's test runs it."""

from gofar import _core
from gofar._machine import running

runtime = _core.Runtime(3)
threads = running.run(lambda: runtime.count_threads(30), runtime)
assert threads == 3, f"only {threads} of 3 threads ran at once"
print(f"{threads} threads ran at once")
