// Stationary covariance functions on a line: the class `Kernel`, and the functions that make one.
#pragma once

#include "quasishift/gp/terms/carma.hpp"
#include "quasishift/gp/terms/channels.hpp"
#include "quasishift/gp/terms/cosine.hpp"
#include "quasishift/gp/terms/kernel.hpp"
#include "quasishift/gp/terms/matern.hpp"
#include "quasishift/gp/terms/oscillator.hpp"
#include "quasishift/gp/terms/periodic.hpp"
