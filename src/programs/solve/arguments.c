#include "arguments.h"
#include <ctype.h>

/* Turns --name into -name, and -name=value into two words. */
bool ArgumentsRespell(int *count, char ***words)
{
  static char   help[] = "-help", input_matrix[] = INPUT_MATRIX_OPTION;
  static char **respelt;
  int           kept = 1;

  respelt = calloc(2 * (size_t)*count + 2, sizeof(*respelt));
  if (!respelt) return false;
  respelt[0] = (*words)[0];
  for (int i = 1; i < *count; i++) {
    char *word = (*words)[i], *value = NULL;

    if (!strncmp(word, "--", 2) && isalpha((unsigned char)word[2])) word++;
    if (word[0] == '-' && isalpha((unsigned char)word[1])) value = strchr(word, '=');
    if (value) *value++ = '\0';
    respelt[kept++] = !strcmp(word, "-h") ? help : !strcmp(word, "-B") ? input_matrix : word;
    if (value && *value) respelt[kept++] = value;
  }
  *count = kept;
  *words = respelt;
  return true;
}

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

/* As in -t0.5, -t:2, or -t=0.5 and --t in an options file. The name comes without its first dash. */
static bool IsGarbled(const char name[])
{
  return name[0] == '-' || strpbrk(name, "=:,") || (tolower((unsigned char)name[0]) == 't' && name[1] && strchr("0123456789.+-", name[1]));
}

PetscErrorCode ArgumentsCheck(void)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBegin;
  PetscCall(RefuseStrayWords());
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++)
    PetscCheck(!IsGarbled(names[i]), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "-%s is no option; write one dash, the name, a space and the value, as in -t 0.5", names[i]);
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
