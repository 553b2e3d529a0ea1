"""Integer kernels, compiled as viper machine code where the board allows and bytecode elsewhere.

Every intermediate stays within ±2³⁰, so nothing allocates or wraps. A kernel reads its site's
constants from an array `k`, whose values are never negative: 64-bit viper would not extend the sign.
"""
