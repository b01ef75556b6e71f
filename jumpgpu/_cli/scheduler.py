"""The Dask client that --scheduler asks for."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from .._base.checks import InputError


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from distributed import Client, KilledWorker
    from distributed.client import FutureCancelledError

    _check_scheduler(address)
    with Client(address, set_as_default=False) as client:
        if not client.nthreads():
            print(f"note: waiting for a worker to join {address}", file=sys.stderr)
        try:
            yield client
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(f"the Dask cluster could not finish the job: {error}") from None


def _check_scheduler(address: str) -> None:
    """A Client that fails to start takes a minute to close, and prints a traceback as it does."""
    import asyncio

    from distributed import Security
    from distributed.comm import connect

    async def call() -> None:
        await (await connect(address, **Security().get_connection_args("client"))).close()

    try:
        asyncio.run(call())
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}", "scheduler") from None
