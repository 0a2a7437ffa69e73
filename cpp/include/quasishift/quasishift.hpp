// One symmetric structured matrix, many shifts. This header brings in the whole library.
// Whatever is in namespace `detail`, or is named `detail_…`, is private and may change.
#pragma once

#include "quasishift/core/errors.hpp"
#include "quasishift/factor/factor.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/factor/incomplete_cholesky.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/compress.hpp"
#include "quasishift/matrix/out_of_band.hpp"
#include "quasishift/matrix/quasiseparable.hpp"
#include "quasishift/matrix/stack.hpp"
#include "quasishift/rotation/givens.hpp"
#include "quasishift/rotation/hyperbolic.hpp"
#include "quasishift/rotation/zeroing.hpp"
#include "quasishift/spectrum/spectrum.hpp"
#include "quasishift/sweep/shifted.hpp"
#include "quasishift/update/incomplete.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"
