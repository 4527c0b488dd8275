// This machine's limit for the wind grid: the limit state's arithmetic in one fused, vectorised
// loop, on variables that are already drawn and that stay in cache.
#include <cmath>

extern "C" long count(const double *strength, const double *density, const double *roof,
                      const double *pressure, long samples, long repeats, const double *thickness,
                      const double *fc_mean, long designs) {
  long failures = 0;
#pragma omp parallel for reduction(+ : failures)
  for (long task = 0; task < repeats * designs; task++) {
    const double t = thickness[task % designs], tensile = 0.1 * fc_mean[task % designs];
    const double per_roof = 3 / t, factor = 2 * t * t / 27;
#pragma omp simd reduction(+ : failures)
    for (long i = 0; i < samples; i++) {
      const double load = per_roof * roof[i], top = load + tensile * strength[i];
      const double rest = 3 * load + 12 * 9.81e-6 * density[i];
      failures += factor * (top + std::sqrt(top * (top + rest)) + 0.5 * rest) <= pressure[i];
    }
  }
  return failures;
}
