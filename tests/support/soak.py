"""`make soak`: the fault simulation, or the comparison with the reference, on fresh seeds and every core.

A seed that fails is printed.
"""

import logging
import multiprocessing
import secrets
import sys
import time
import traceback
from collections import Counter
from functools import partial

import click
from reference.comparison import compare
from simulated import simulate

_AT_ONCE = 100


def simulate_day(seed):
    return simulate(seed, elaborate=seed % 2 == 1)


def run(check, seed):
    try:
        return seed, check(seed), ""
    except Exception:
        return seed, Counter(), traceback.format_exc()


@click.command()
@click.option("--seconds", default=600.0, help="How long to run.", show_default=True)
@click.option("--seed", type=int, help="Run just this one, with the processes' log.")
@click.option("--first", type=int, help="The seed to count up from. Default: a random one.")
@click.option("--jobs", type=int, help="Default: one for each core.")
@click.option("--reference", is_flag=True, help="Compare with the reference exchange instead.")
def soak(seconds, seed, first, jobs, reference):
    check = compare if reference else simulate_day
    if seed is not None:
        click.echo(dict(+check(seed)))
        return
    logging.disable()
    first = secrets.randbelow(10**12) if first is None else first
    start, count, failed, seen = time.monotonic(), 0, 0, Counter()
    with multiprocessing.Pool(jobs) as pool:
        while time.monotonic() - start < seconds:
            for each, found, failure in pool.imap_unordered(
                partial(run, check), range(first + count, first + count + _AT_ONCE)
            ):
                seen += Counter(set(+found))
                if failure:
                    failed += 1
                    click.echo(f"seed {each} FAILS: {failure.strip().splitlines()[-1][:200]}")
            count += _AT_ONCE
            click.echo(
                f"{count:,} seeds from {first} in {time.monotonic() - start:,.0f} s; {failed} failed",
                err=True,
            )
    for name, seeds in sorted(seen.items()):
        click.echo(f"  {name}: {seeds:,} seeds")
    if failed:
        sys.exit(f"to run one again: make soak ARGS='{'--reference ' * reference}--seed SEED'")


if __name__ == "__main__":
    soak()
