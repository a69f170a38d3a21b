"""Fails unless this build runs its loops on several threads. Each wheel's test runs it."""

from gofar import _runtime

threads = _runtime.run(lambda runtime: runtime.count_threads(30), 3)
assert threads == 3, f"only {threads} of 3 threads ran at once"
print(f"{threads} threads ran at once")
