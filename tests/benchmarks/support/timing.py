"""Ratios from one run. The candidates take turns, so that the machine's moods touch them all alike."""

import gc
import time
from statistics import median


def cpu_seconds(work):
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(candidates, rounds=7):
    """Gives each candidate's median CPU seconds, and its median ratio to the first."""
    taken = [[cpu_seconds(work) for work in candidates.values()] for _ in range(rounds)]
    return {
        name: (median(times[index] for times in taken), median(times[index] / times[0] for times in taken))
        for index, name in enumerate(candidates)
    }
