#include "circulant.h"
#include "sys/compat.h"
#include <complex.h>

typedef long double _Complex Mode;

#define TWO_PI 6.283185307179586476925286766559L

void CirculantDraw(Stream *stream, PetscInt n, Circulant *circulant)
{
  static const char *const forms[] = {"diffusion", "convection-diffusion", "waves", "stiff-diffusion"};
  const PetscInt           form = DrawInteger(stream, 0, 3), turn = DrawChance(stream, 0.5) ? 2 : DrawInteger(stream, 10, 40);

  *circulant = (Circulant){.n = n, .offset = {0, 1, n - 1, turn, n - turn}, .form = forms[form]};
  if (form != 2 && DrawChance(stream, 0.3)) circulant->value[0] = DrawUniform(stream, -5, 5);
  for (int ahead = 1; ahead < CIRCULANT_WIDTH; ahead += 2) {
    const PetscReal diffusion  = form == 2 ? 0 : form == 3 ? DrawLogarithmic(stream, 1e3, 1e7) : DrawLogarithmic(stream, 0.1, 500);
    const PetscReal convection = form == 0 ? 0 : DrawLogarithmic(stream, 0.1, 60);

    circulant->value[0] -= 2 * diffusion;
    circulant->value[ahead]     = diffusion - convection;
    circulant->value[ahead + 1] = diffusion + convection;
  }
}

/* x[j] becomes the sum of x[i] root[sign*i*j], with root[i] = exp(2 pi I i/n). */
static void Transform(PetscInt n, const Mode root[], int sign, Mode x[])
{
  for (PetscInt i = 1, mirror = 0; i < n; i++) {
    const Mode held = x[i];
    PetscInt   bit  = n / 2;

    for (; mirror & bit; bit /= 2) mirror ^= bit;
    mirror ^= bit;
    if (i > mirror) continue;
    x[i]      = x[mirror];
    x[mirror] = held;
  }
  for (PetscInt half = 1; half < n; half *= 2)
    for (PetscInt first = 0; first < n; first += 2 * half)
      for (PetscInt i = 0; i < half; i++) {
        const Mode turned = root[(n + sign * i * (n / (2 * half))) % n] * x[first + half + i];

        x[first + half + i] = x[first + i] - turned;
        x[first + i] += turned;
      }
}

static Mode Phi(PetscInt k, Mode z)
{
  const PetscBool is_small  = (PetscBool)(k && cabsl(z) < 2);
  long double     factorial = 1;
  Mode            value     = is_small ? 1 : cexpl(z);

  for (PetscInt term = 30; is_small && term > 0; term--) value = 1 + value * z / (long double)(k + term);
  for (PetscInt j = 1; j <= k; j++) {
    if (!is_small) value = (value - 1 / factorial) / z;
    factorial *= (long double)j;
  }
  return is_small ? value / factorial : value;
}

/* The check takes b one place further on, which rounds the transforms differently, and sums the eigenvalues from the other end. */
PetscErrorCode CirculantCompute(const Circulant *circulant, const PetscScalar b[], PetscScalar alpha, PetscReal t, PetscInt k,
                                OracleEntry result[])
{
  const PetscInt n      = circulant->n;
  Stream         stream = {0};
  Mode          *root, *exact, *check, *rough;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(n, &root, n, &exact, n, &check, n, &rough));
  for (PetscInt i = 0; i < n; i++) {
    root[i]  = cexpl(I * TWO_PI * (long double)i / (long double)n);
    exact[i] = b[i];
    check[i] = b[(i + 1) % n];
  }
  Transform(n, root, -1, exact);
  Transform(n, root, -1, check);
  for (PetscInt i = 0; i < n; i++) {
    const Mode factor = (Mode)alpha * t;
    Mode       first = 0, second = 0;

    for (int j = 0, back = CIRCULANT_WIDTH - 1; back >= 0; j++, back--) {
      first += circulant->value[j] * root[i * circulant->offset[j] % n];
      second += factor * circulant->value[back] * conjl(root[(n - i) * circulant->offset[back] % n]);
    }
    exact[i] *= Phi(k, factor * first) / (long double)n;
    check[i] *= Phi(k, second) / (long double)n;
    rough[i] = DrawPhase(&stream) * expl(creall(second)) / sqrtl((long double)n);
  }
  Transform(n, root, 1, exact);
  Transform(n, root, 1, check);
  Transform(n, root, 1, rough);
  for (PetscInt i = 0; i < n; i++) result[i] = (OracleEntry){(Wide)exact[i], (Wide)check[(i + n - 1) % n], (Wide)rough[i]};
  PetscCall(PetscFree4(root, exact, check, rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}
