"""The MILPs: the allocation model, the paper's model, and the solvers that take them."""
