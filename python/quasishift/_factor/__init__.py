"""The factor ``L Ω Lᵀ``, and the ways to get one."""
