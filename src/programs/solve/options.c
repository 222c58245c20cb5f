#include "options.h"
#include "arguments.h"
#include <strings.h>

#define ROWS_PER_RANK 10000000
#define MAX_STEPS     1000000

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

PetscErrorCode OptionsSettleTimes(Options *options, PetscInt samples, const PetscReal sample_times[])
{
  const PetscBool follows_table = (PetscBool)(samples && !options->has_times);
  const PetscReal start = samples ? sample_times[0] : 0, end = follows_table ? sample_times[samples - 1] : options->times[0];

  PetscFunctionBegin;
  if (!options->steps && !follows_table) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(options->times));
  PetscCall(PetscMalloc1(options->steps ? options->steps : samples, &options->times));
  options->count = options->steps;
  for (PetscInt i = 1; i <= options->steps; i++)
    options->times[i - 1] = i < options->steps ? start + (end - start) * ((PetscReal)i / (PetscReal)options->steps) : end;
  for (PetscInt i = 0; !options->steps && i < samples; i++)
    if (!i || sample_times[i] > sample_times[i - 1]) options->times[options->count++] = sample_times[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTimes(OptionItems PetscOptionsObject, Options *options)
{
  const char *list = NULL;
  char        shortened[2];
  PetscBool   given;

  PetscFunctionBegin;
  /* The first call is for -help; the second gives a list of any length. */
  PetscCall(PetscOptionsString("-t", "The time, or several with commas between them", NULL, "1", shortened, sizeof(shortened), NULL));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-t", &list, &options->has_times));
  PetscCheck(list || !options->has_times, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-t needs a number, as in -t 0.5 or -t -1i");
  PetscCall(PetscFree(options->times));
  PetscCall(ParseTimes(list ? list : "1", options));
  PetscCall(
    PetscOptionsInt("-steps", "Give results at this many equally spaced times, the last of which is t", NULL, 1, &options->steps, &given));
  PetscCheck(!given || options->count == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-steps divides one time; give -t a single one, or drop -steps");
  PetscCheck(!given || (options->steps >= 1 && options->steps <= MAX_STEPS), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-steps must be from 1 to %d", MAX_STEPS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadColumns(OptionItems PetscOptionsObject, Options *options)
{
  char      shortened[2];
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-u_columns", "Names or numbers of the table's columns: the time, then the inputs", NULL, "", shortened,
                               sizeof(shortened), NULL));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-u_columns", &options->columns, &given));
  PetscCheck(!given || (options->columns && options->file[ROLE_TABLE][0]), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-u_columns needs a table in -u, and a list of its columns, as in -u_columns time,heater or -u_columns 1,4");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static OutputFormat DefaultFormat(const Options *options)
{
  const char *point = strrchr(options->output, '.'), *extension = point ? point + 1 : "";

  if (!strcasecmp(extension, "petsc") || !strcasecmp(extension, "bin") || !strcasecmp(extension, "dat")) return OUTPUT_PETSC;
  if (!strcasecmp(extension, "csv") || (options->file[ROLE_OUTPUT_MATRIX][0] && strcasecmp(extension, "mtx") != 0)) return OUTPUT_CSV;
  return OUTPUT_MARKET;
}

static PetscErrorCode CheckCombination(const Options *options)
{
  const PetscBool is_driven = (PetscBool)(options->file[ROLE_TABLE][0] != 0);
  int             piped     = 0;

  PetscFunctionBegin;
  for (int role = 0; role < ROLES; role++) piped += !strcmp(options->file[role], "-");
  PetscCheck(piped <= 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "only one file can come from standard input; name the others");
  PetscCheck(strcmp(options->output, "-") != 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-o needs the name of a file; standard output has the report");
  PetscCheck(is_driven || !options->file[ROLE_INPUT_MATRIX][0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-B is the matrix of the inputs, and needs their table in -u; give the starting vector with -b");
  PetscCheck(!is_driven || options->file[ROLE_INPUT_MATRIX][0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-u needs the matrix of the inputs in -B, which an options file must call " INPUT_MATRIX_OPTION);
  PetscCheck(!is_driven || options->direction == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-u needs real times; give a complex factor of A with -fn_scale");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsRead(Options *options)
{
  static const char *const formats[]       = {"mtx", "petsc", "csv"};
  static const char *const files[ROLES][2] = {
    [ROLE_MATRIX]        = {"-A", "File with the matrix; any one file may be -, for standard input"},
    [ROLE_MASS]          = {"-M", "File with a mass matrix"},
    [ROLE_VECTORS]       = {"-b", "File with the vector, or a block of them; all ones without it, or zero with -u"},
    [ROLE_INPUT_MATRIX]  = {INPUT_MATRIX_OPTION, "File with B, for M y' = A y + B u(t); -B for short"},
    [ROLE_OUTPUT_MATRIX] = {"-C", "File with a matrix C, so that the results are C y"},
    [ROLE_TABLE]         = {"-u", "CSV file with the inputs: a time and a value for each column of B on each line"},
  };
  PetscInt    format = 0;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(ArgumentsCheck());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  *options =
    (Options){.max_rows = (PetscInt)PetscMin((int64_t)ROWS_PER_RANK * ranks, LARGEST_INDEX), .interpolation = MFNRES_INTERPOLATION_LINEAR};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Problem for mfnres-solve", NULL);
  for (int role = 0; role < ROLES; role++) PetscCall(ReadFileName(PetscOptionsObject, files[role][0], files[role][1], options->file[role]));
  PetscCall(PetscOptionsEnum("-u_interpolation", "The inputs between the times of their table", NULL, MFNResInterpolations,
                             (PetscEnum)options->interpolation, (PetscEnum *)&options->interpolation, NULL));
  PetscCall(ReadColumns(PetscOptionsObject, options));
  PetscCall(ReadFileName(PetscOptionsObject, "-o", "File for the results", options->output));
  format = DefaultFormat(options);
  PetscCall(PetscOptionsEList("-o_format", "Format of the results; by default it follows the name", NULL, formats,
                              PETSC_STATIC_ARRAY_LENGTH(formats), formats[format], &format, NULL));
  PetscCall(ReadTimes(PetscOptionsObject, options));
  PetscCall(PetscOptionsInt("-max_rows", "Refuse a larger matrix", NULL, options->max_rows, &options->max_rows, NULL));
  PetscOptionsEnd();
  options->format = (OutputFormat)format;
  PetscCall(CheckCombination(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}
