# The same kernel, which setup.py compiles for AVX2. It is imported only where the processor has that.
include "kernel.pyx"
