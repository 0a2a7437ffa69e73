"""The peers at their best: buffers reused, no checks, and JAX in doubles, compiled beforehand."""

import jax

jax.config.update("jax_enable_x64", True)
