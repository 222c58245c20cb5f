#include "draft.h"
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char                  final_name[PATH_MAX], draft_name[PATH_MAX];
static volatile sig_atomic_t exists;

void DraftRemove(void)
{
  if (exists) unlink(draft_name);
  exists = 0;
}

static void RemoveAndStop(int number)
{
  DraftRemove();
  signal(number, SIG_DFL);
  raise(number);
}

static void WatchSignals(void)
{
  const int stopping[] = {SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGXCPU};

  for (size_t i = 0; i < sizeof(stopping) / sizeof(*stopping); i++)
    if (signal(stopping[i], RemoveAndStop) == SIG_IGN) signal(stopping[i], SIG_IGN);
  signal(SIGXFSZ, SIG_IGN); /* so that the write fails instead */
}

/* As when a file is written in place, a symbolic link is followed, and permissions are obeyed and kept. */
static const char *FindTarget(const char name[], mode_t *mode)
{
  const mode_t mask = umask(0);
  struct stat  status;

  umask(mask);
  if (lstat(name, &status)) {
    *mode = 0666 & ~mask;
    snprintf(final_name, sizeof(final_name), "%s", name);
    return errno == ENOENT ? NULL : strerror(errno);
  }
  if (stat(name, &status)) return strerror(errno);
  if (!S_ISREG(status.st_mode)) return "it is not a regular file";
  *mode = status.st_mode & 0777;
  return access(name, W_OK) || !realpath(name, final_name) ? strerror(errno) : NULL;
}

const char *DraftOpen(const char name[], FILE **file)
{
  mode_t      mode  = 0;
  const char *cause = FindTarget(name, &mode), *slash = strrchr(final_name, '/');
  int         descriptor;

  if (cause) return cause;
  /* A rename is atomic only within a file system. */
  if (snprintf(draft_name, sizeof(draft_name), "%.*smfnres-partial-XXXXXX", slash ? (int)(slash + 1 - final_name) : 0, final_name) >=
      PATH_MAX)
    return strerror(ENAMETOOLONG);
  WatchSignals();
  descriptor = mkstemp(draft_name);
  if (descriptor < 0) return strerror(errno);
  exists = 1;
  fchmod(descriptor, mode); /* some file systems have no permissions */
  *file = fdopen(descriptor, "wb");
  return *file ? NULL : strerror(errno);
}

const char *DraftCommit(FILE *file)
{
  if (fflush(file) || fsync(fileno(file)) || fclose(file) || rename(draft_name, final_name)) return strerror(errno);
  exists = 0;
  return NULL;
}
