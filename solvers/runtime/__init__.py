"""How kernels are compiled, reach MuJoCo's C library, and use the cores."""
