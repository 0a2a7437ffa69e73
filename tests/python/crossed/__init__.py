"""Every option of every public call, crossed with every kind of operand, shape and executor."""
