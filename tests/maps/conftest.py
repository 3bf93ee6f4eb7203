import pytest

from isometry._common.kernels import native


@pytest.fixture
def each_instruction_set():
    """A generator function that switches to every set that this processor has."""
    before = native.instruction_set()

    def switch():
        for name in native.instruction_sets():
            native.use_instruction_set(name)
            yield name

    yield switch
    native.use_instruction_set(before)
