"""Options of XLA that are not public.

They are applied to the releases of JAX on which the tests have exercised them. Any other release
compiles the same programs without them, as does any release when `SALMONJAX_PLAIN_XLA` is set.
"""

import os
from typing import Any

import jax

_TUNED = (0, 10) <= jax.__version_info__[:2] <= (0, 12)


def is_tuned(device: Any) -> bool:
    """Whether programs for this device get them."""
    plain = os.environ.get("SALMONJAX_PLAIN_XLA", "") not in ("", "0")
    return _TUNED and device.platform == "cpu" and not plain


def options(device: Any, *, light: bool, one_kernel: bool = False) -> dict[str, Any] | None:
    """Those for a program on this device. A `light` one works on small arrays, or runs briefly."""
    if not is_tuned(device):
        return None
    # Library kernels cost more to call than to run on arrays as small as ours.
    chosen: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
    if light:  # These nearly halve the compilation.
        chosen["xla_backend_optimization_level"] = 1
        if jax.__version_info__ < (0, 11):
            chosen["xla_cpu_use_fusion_emitters"] = False
    if one_kernel:  # Sums by halves would each be several loops, and none of them vectorised.
        chosen["xla_disable_hlo_passes"] = "tree_reduction_rewriter"
    return chosen
