import pytest

from jumpgpu_backends.cpu.library import NumpyBackend

BACKEND = NumpyBackend()


def sizes(count, fitting, most=None, error=MemoryError):
    """The tiles' sizes, when `fitting` members should fit in a tile and `most` really do."""

    def work(tile):
        if most is not None and tile.stop - tile.start > most:
            raise error
        return range(count)[tile]

    tiles = list(BACKEND.map_tiles(count, int(BACKEND.tile_bytes() / fitting), work))
    assert [member for tile in tiles for member in tile] == list(range(count))
    return [len(tile) for tile in tiles]


def test_tiles_are_even_and_fit():
    assert sizes(0, 8) == []
    assert sizes(8, 8) == [8]
    assert sizes(17, 8) == [6, 6, 5]
    assert sizes(2, 0.5) == [1, 1]


@pytest.mark.parametrize(
    "error",
    [
        MemoryError,
        RuntimeError("CUFFT_ALLOC_FAILED"),
        RuntimeError("CUBLAS_STATUS_ALLOC_FAILED"),
        RuntimeError("cudaErrorMemoryAllocation: out of memory"),
        RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),
    ],
    ids=str,
)
def test_tiles_halve_when_memory_runs_out(error):
    assert sizes(16, 16, most=5, error=error) == [4, 4, 4, 4]


def test_no_other_error_is_tried_again():
    with pytest.raises(RuntimeError):
        sizes(16, 16, most=5, error=RuntimeError("CUFFT_INVALID_SIZE"))


def test_memory_too_short_for_one_member_is_an_error():
    with pytest.raises(MemoryError):
        sizes(4, 4, most=0)
