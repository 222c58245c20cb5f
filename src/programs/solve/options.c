#include "options.h"
#include "input.h"
#include <strings.h>

#define ROWS_PER_RANK 10000000
#define MAX_STEPS     1000000

/* PETSc passes over these, so "-t 1 2" would quietly mean "-t 1". */
static PetscErrorCode RefuseStrayWords(void)
{
  int       count;
  char    **words;
  PetscBool is_key = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscGetArgs(&count, &words));
  for (int i = 1; i < count; i++) {
    const PetscBool follows_key = is_key;

    PetscCall(PetscOptionsValidKey(words[i], &is_key));
    PetscCheck(is_key || follows_key, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "\"%s\" belongs to no option; name files with -A, -b, -M and -o, and write lists with commas and no spaces", words[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFileName(OptionItems PetscOptionsObject, const char option[], const char text[], char name[PETSC_MAX_PATH_LEN])
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(option, text, NULL, "", name, PETSC_MAX_PATH_LEN, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, option, &given));
  PetscCheck(!given || name[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs the name of a file", option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads x, yi or x+yi and the comma after it. PETSc's parser of scalars takes "1e" for 1, and fails on each rank alone. */
static PetscErrorCode ParseTime(const char **list, PetscScalar *time)
{
  const char *start = *list;
  char       *end;
  double      real = strtod(start, &end), imaginary = 0;
  PetscBool   is_number = (PetscBool)(end > start);

  PetscFunctionBegin;
  if (*end == 'i') {
    imaginary = real;
    real      = 0;
    end++;
  } else if (*end == '+' || *end == '-') {
    imaginary = strtod(end, &end);
    if (*end == 'i') end++;
    else is_number = PETSC_FALSE;
  }
  PetscCheck(is_number && (!*end || *end == ',') && isfinite(hypot(real, imaginary)), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-t has \"%.*s\" in place of a finite number; write times as in -t 0.5,1,2e3 or -t -1i", (int)strcspn(start, ","), start);
#if defined(PETSC_USE_COMPLEX)
  *time = PetscCMPLX(real, imaginary);
#else
  PetscCheck(
    imaginary == 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
    "-t has a complex time, and this program was built with a real PETSc; build it with a complex one (on Debian, make FLAVOR=complex)");
  *time = real;
#endif
  *list = end + (*end == ',');
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solve serves all the times on a line through 0, and the first that is not 0 gives the line. */
static PetscErrorCode ParseTimes(const char list[], Options *options)
{
  PetscBool has_direction = PETSC_FALSE;

  PetscFunctionBegin;
  options->count     = 1;
  options->direction = 1;
  for (const char *at = list; *at; at++) options->count += *at == ',';
  PetscCall(PetscMalloc1(options->count, &options->times));
  for (PetscInt i = 0; i < options->count; i++) {
    PetscScalar time = 0;

    PetscCall(ParseTime(&list, &time));
    if (!has_direction && PetscImaginaryPart(time) != 0) options->direction = time / PetscAbsScalar(time);
    if (PetscAbsScalar(time) > 0) has_direction = PETSC_TRUE;
    time *= PetscConj(options->direction);
    PetscCheck(PetscAbsReal(PetscImaginaryPart(time)) <= 4 * PETSC_MACHINE_EPSILON * PetscAbsScalar(time), PETSC_COMM_WORLD,
               PETSC_ERR_USER_INPUT,
               "the times of -t must be real multiples of one number; run once for each direction in the complex plane");
    options->times[i] = PetscRealPart(time);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideTime(PetscInt steps, Options *options)
{
  const PetscReal end = options->times[0];

  PetscFunctionBegin;
  PetscCheck(options->count == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-steps divides one time; give -t a single one, or drop -steps");
  PetscCheck(steps >= 1 && steps <= MAX_STEPS, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-steps must be from 1 to %d", MAX_STEPS);
  PetscCall(PetscFree(options->times));
  PetscCall(PetscMalloc1(steps, &options->times));
  options->count = steps;
  for (PetscInt i = 0; i < steps; i++) options->times[i] = end * ((PetscReal)(i + 1) / (PetscReal)steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTimes(OptionItems PetscOptionsObject, Options *options)
{
  const char *list = NULL;
  char        shortened[2];
  PetscInt    steps = 1;
  PetscBool   given;

  PetscFunctionBegin;
  /* The first call is for -help; the second gives a list of any length. */
  PetscCall(PetscOptionsString("-t", "The time, or several with commas between them", NULL, "1", shortened, sizeof(shortened), NULL));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-t", &list, &given));
  PetscCheck(list || !given, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-t needs a number, as in -t 0.5 or -t -1i");
  PetscCall(PetscFree(options->times));
  PetscCall(ParseTimes(list ? list : "1", options));
  PetscCall(
    PetscOptionsInt("-steps", "Give results at this many equally spaced times, the last of which is t", NULL, steps, &steps, &given));
  if (given) PetscCall(DivideTime(steps, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static OutputFormat FormatByName(const char name[])
{
  const char *extension = strrchr(name, '.');

  return extension && (!strcasecmp(extension, ".petsc") || !strcasecmp(extension, ".bin") || !strcasecmp(extension, ".dat"))
           ? OUTPUT_PETSC
           : OUTPUT_MARKET;
}

PetscErrorCode OptionsRead(Options *options)
{
  static const char *const formats[] = {"mtx", "petsc"};
  PetscInt                 format    = 0;
  PetscMPIInt              ranks;

  PetscFunctionBegin;
  PetscCall(RefuseStrayWords());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  *options = (Options){.max_rows = (PetscInt)PetscMin((int64_t)ROWS_PER_RANK * ranks, LARGEST_INDEX)};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Problem for mfnres-solve", NULL);
  PetscCall(ReadFileName(PetscOptionsObject, "-A", "File with the matrix", options->matrix));
  PetscCall(ReadFileName(PetscOptionsObject, "-b", "File with the vector; all ones without it", options->vector));
  PetscCall(ReadFileName(PetscOptionsObject, "-M", "File with a mass matrix", options->mass));
  PetscCall(ReadFileName(PetscOptionsObject, "-o", "File for the results", options->output));
  format = FormatByName(options->output);
  PetscCall(PetscOptionsEList("-o_format", "Format of the results; petsc if the name ends in .petsc, .bin or .dat", NULL, formats, 2,
                              formats[format], &format, NULL));
  PetscCall(ReadTimes(PetscOptionsObject, options));
  PetscCall(PetscOptionsInt("-max_rows", "Refuse a larger matrix", NULL, options->max_rows, &options->max_rows, NULL));
  PetscOptionsEnd();
  options->format = (OutputFormat)format;
  PetscFunctionReturn(PETSC_SUCCESS);
}
