"""What can be proved about a GPU without one."""

import jax


def assert_lowers_for_cuda(function, *arguments):
    """The function lowers for CUDA, and nothing in it calls back to the host."""
    with jax.enable_x64(True):
        exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    module = exported.mlir_module()
    for host_call in ("python_cpu_callback", "python_gpu_callback", "lapack_", "outfeed"):
        assert host_call not in module
