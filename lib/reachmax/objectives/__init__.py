"""What a plan is worth: one module or package an objective, with its kernels."""
