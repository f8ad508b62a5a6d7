# The same kernel, which setup.py compiles for AVX-512. It is imported only where the processor has that.
include "kernel.pyx"
