"""Models too simple to be wrong, for property tests to compare the real thing with."""


def naive_order(arrivals, wait_ms=150, max_held=200):
    """Steps through every millisecond. Gives (time, seq) for releases and (time, (first, last)) for gaps."""
    out, held, last = [], {}, 0

    def release(now, time_limit):
        nonlocal last
        while held:
            if last + 1 in held:
                last += 1
                del held[last]
                out.append((now, last))
            elif now - min(held.values()) >= time_limit or len(held) > max_held:
                out.append((now, (last + 1, min(held) - 1)))
                last = min(held) - 1
            else:
                break

    for now in range(max((at for at, _ in arrivals), default=0) + wait_ms + 1):
        release(now, wait_ms)
        for seq in (seq for at, seq in arrivals if at == now):
            if seq > last:
                held.setdefault(seq, now)
            release(now, wait_ms)
    return out


def naive_windows(fragments, providers, window, max_events, when_complete=False):
    """`fragments` are (time, provider, anything). Gives (closing time, fragments, whether complete) for each window."""
    windows, current = [], []

    def complete():
        return {provider for _, provider, _ in current} == set(providers)

    for fragment in fragments:
        if current and fragment[0] >= current[0][0] + window:
            windows.append((current[0][0] + window, current, complete()))
            current = []
        current.append(fragment)
        if len(current) == max_events or (when_complete and complete()):
            windows.append((fragment[0], current, complete()))
            current = []
    return windows + ([(current[0][0] + window, current, complete())] if current else [])
