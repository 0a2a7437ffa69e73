"""What a user could write in place of `fit`: BFGS on all members at once, with no verdict."""

import numpy as np
from harness import Array

from quasishift import gp


def in_step(kernel: gp.Kernel, t: Array, y: Array) -> Array:
    """Return the log-likelihoods at which the climbs end. Members that are done drop out."""

    def at(x: Array, who: Array) -> tuple[Array, Array]:
        parameters = np.exp(x[:, :-1])
        process = gp.GaussianProcess(kernel.with_parameters(parameters), t[who], mean=x[:, -1:])
        value, slopes = process.value_and_grad(y[who], quiet=True)
        return value, np.c_[slopes.parameters * parameters, -slopes.y.sum(1)]

    who: Array = np.arange(len(y))
    x = np.c_[np.tile(np.log(kernel.parameters), (len(y), 1)), y.mean(1)]
    identity, lengths = np.eye(x.shape[1]), np.ones(len(y))
    (value, slopes), inverses = at(x, who), np.tile(identity / 10, (len(y), 1, 1))
    for _ in range(200):
        steps = np.einsum("mij,mj->mi", inverses[who], slopes[who])
        steps *= (lengths[who] / np.maximum(np.abs(steps).max(1), 1))[:, None]
        going = (steps * slopes[who]).sum(1) > 1e-8
        who, steps = who[going], steps[going]
        if not len(who):
            break
        reached, new = at(x[who] + steps, who)
        taken = reached > value[who]
        lengths[who] = np.where(taken, 1, lengths[who] / 3)
        moved, steps, new = who[taken], steps[taken], new[taken]
        falls = slopes[moved] - new
        bends = (steps * falls).sum(1, keepdims=True)
        weighted = (steps / np.where(bends > 0, bends, np.inf))[:, :, None]
        left = identity - weighted * falls[:, None]
        inverses[moved] = left @ inverses[moved] @ left.mT + weighted * steps[:, None]
        x[moved], value[moved], slopes[moved] = x[moved] + steps, reached[taken], new
    return value
