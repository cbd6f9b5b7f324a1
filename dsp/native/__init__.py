"""How Python becomes native code: all that knows numba, LLVM or FFTW."""
