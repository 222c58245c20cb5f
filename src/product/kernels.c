/* Complex vectors are read as pairs of reals: compilers do not vectorise C's complex multiplication. */
#include "kernels.h"
#include "sys/dispatch.h"

#define NARROW_WIDTH 3 /* the levels of a recurrence */
#define PARTS        ((size_t)(PetscDefined(USE_COMPLEX) ? 2 : 1))
#define REALS(x)     ((const PetscReal *)(x))
#define WRITABLE(x)  ((PetscReal *)(x))

DISPATCHED static void RealProducts(size_t n, PetscReal scale, const PetscReal *z, const PetscReal *v, const PetscReal *u,
                                    PetscScalar products[])
{
  PetscReal vz = 0, uz = 0, uv = 0, vv = 0, zz = 0;

#pragma omp simd reduction(+ : vz, uz, uv, vv, zz)
  for (size_t i = 0; i < n; i++) {
    const PetscReal scaled = scale * z[i];

    vz += v[i] * scaled;
    uz += u[i] * scaled;
    uv += u[i] * v[i];
    vv += v[i] * v[i];
    zz += scaled * scaled;
  }
  products[V_DOT_Z] = vz;
  products[U_DOT_Z] = uz;
  products[U_DOT_V] = uv;
  products[V_DOT_V] = vv;
  products[Z_DOT_Z] = zz;
}

DISPATCHED static void RealUpdate(size_t n, PetscReal scale, PetscReal *z, PetscReal a, const PetscReal *v, PetscReal b, const PetscReal *u)
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) z[i] = scale * z[i] + a * v[i] + b * u[i];
}

#if defined(PETSC_USE_COMPLEX)
DISPATCHED static void ComplexProducts(size_t n, PetscReal scale, const PetscReal *z, const PetscReal *v, const PetscReal *u,
                                       PetscScalar products[])
{
  PetscReal vz = 0, uz = 0, uv = 0, vv = 0, zz = 0, vz_imaginary = 0, uz_imaginary = 0, uv_imaginary = 0;

  #pragma omp simd reduction(+ : vz, uz, uv, vv, zz, vz_imaginary, uz_imaginary, uv_imaginary)
  for (size_t i = 0; i < n; i++) {
    const PetscReal zr = scale * z[2 * i], zi = scale * z[2 * i + 1], vr = v[2 * i], vi = v[2 * i + 1], ur = u[2 * i], ui = u[2 * i + 1];

    vz += vr * zr + vi * zi;
    uz += ur * zr + ui * zi;
    uv += ur * vr + ui * vi;
    vv += vr * vr + vi * vi;
    zz += zr * zr + zi * zi;
    vz_imaginary += vr * zi - vi * zr;
    uz_imaginary += ur * zi - ui * zr;
    uv_imaginary += ur * vi - ui * vr;
  }
  products[V_DOT_Z] = PetscCMPLX(vz, vz_imaginary);
  products[U_DOT_Z] = PetscCMPLX(uz, uz_imaginary);
  products[U_DOT_V] = PetscCMPLX(uv, uv_imaginary);
  products[V_DOT_V] = vv;
  products[Z_DOT_Z] = zz;
}

DISPATCHED static void ComplexUpdate(size_t n, PetscReal scale, PetscReal *z, PetscScalar a, const PetscReal *v, PetscScalar b,
                                     const PetscReal *u)
{
  const PetscReal ar = PetscRealPart(a), ai = PetscImaginaryPart(a), br = PetscRealPart(b), bi = PetscImaginaryPart(b);

  #pragma omp simd
  for (size_t i = 0; i < n; i++) {
    z[2 * i]     = scale * z[2 * i] + ar * v[2 * i] - ai * v[2 * i + 1] + br * u[2 * i] - bi * u[2 * i + 1];
    z[2 * i + 1] = scale * z[2 * i + 1] + ar * v[2 * i + 1] + ai * v[2 * i] + br * u[2 * i + 1] + bi * u[2 * i];
  }
}
#endif

void KernelStepProducts(PetscInt n, PetscBool real, PetscReal scale, const PetscScalar z[], const PetscScalar v[], const PetscScalar u[],
                        PetscScalar products[STEP_PRODUCTS])
{
  if (real || PARTS == 1) RealProducts(PARTS * (size_t)n, scale, REALS(z), REALS(v), REALS(u), products);
#if defined(PETSC_USE_COMPLEX)
  else ComplexProducts((size_t)n, scale, REALS(z), REALS(v), REALS(u), products);
#endif
}

/* z = scale*z + a*v + b*u */
void KernelStepUpdate(PetscInt n, PetscBool real, PetscReal scale, PetscScalar z[], PetscScalar a, const PetscScalar v[], PetscScalar b,
                      const PetscScalar u[])
{
  if (real || PARTS == 1) RealUpdate(PARTS * (size_t)n, scale, WRITABLE(z), PetscRealPart(a), REALS(v), PetscRealPart(b), REALS(u));
#if defined(PETSC_USE_COMPLEX)
  else ComplexUpdate((size_t)n, scale, WRITABLE(z), a, REALS(v), b, REALS(u));
#endif
}

static inline __attribute__((always_inline)) void CombineLoop(int width, size_t n, const PetscScalar *const vectors[],
                                                              const PetscScalar weights[], PetscBool add, PetscReal *x)
{
  const PetscReal *v[COMBINE_WIDTH];
  PetscReal        real[COMBINE_WIDTH], imaginary[COMBINE_WIDTH];

  for (int k = 0; k < width; k++) {
    v[k]         = REALS(vectors[k]);
    real[k]      = PetscRealPart(weights[k]);
    imaginary[k] = PetscImaginaryPart(weights[k]);
  }
#pragma omp simd
  for (size_t i = 0; i < n; i++) {
    const size_t first = PARTS * i;
    PetscReal    sum = 0, imaginary_sum = 0;

#pragma GCC unroll 8
    for (int k = 0; k < width; k++) {
      sum += real[k] * v[k][first];
      if (PARTS == 1) continue;
      sum -= imaginary[k] * v[k][first + 1];
      imaginary_sum += real[k] * v[k][first + 1] + imaginary[k] * v[k][first];
    }
    x[first] = add ? x[first] + sum : sum;
    if (PARTS == 2) x[first + 1] = add ? x[first + 1] + imaginary_sum : imaginary_sum;
  }
}

DISPATCHED static void CombinePadded(PetscInt count, size_t n, const PetscScalar *const vectors[], const PetscScalar weights[],
                                     PetscBool add, PetscReal *x)
{
  if (count <= NARROW_WIDTH) CombineLoop(NARROW_WIDTH, n, vectors, weights, add, x);
  else CombineLoop(COMBINE_WIDTH, n, vectors, weights, add, x);
}

/* x = the weighted sum of up to COMBINE_WIDTH vectors, plus x if `add`. */
void KernelCombine(PetscInt n, PetscInt count, const PetscScalar *const vectors[], const PetscScalar weights[], PetscBool add,
                   PetscScalar x[])
{
  const PetscScalar *padded_vectors[COMBINE_WIDTH];
  PetscScalar        padded_weights[COMBINE_WIDTH];

  for (PetscInt k = 0; k < COMBINE_WIDTH; k++) {
    padded_vectors[k] = vectors[k < count ? k : 0];
    padded_weights[k] = k < count ? weights[k] : 0;
  }
  CombinePadded(count, (size_t)n, padded_vectors, padded_weights, add, WRITABLE(x));
}
