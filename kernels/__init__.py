"""Numba kernels: arrays in, arrays out. Private to `atdm_fast.engine`."""
