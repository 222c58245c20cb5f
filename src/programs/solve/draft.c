#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for O_TMPFILE */
#include "draft.h"
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char                  final_name[PATH_MAX], draft_name[PATH_MAX];
static char                  nameless_path[32]; /* by which to reach a draft that has no name yet; else empty */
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

/* A file without a name vanishes even if the program is killed outright, as the kernel does when memory runs out. */
static int OpenNameless(size_t directory_length)
{
  int descriptor = -1;
#if defined(O_TMPFILE)
  char directory[PATH_MAX + 1];

  snprintf(directory, sizeof(directory), "%.*s.", (int)directory_length, final_name);
  if (!access("/proc/self/fd", X_OK)) descriptor = open(directory, O_TMPFILE | O_WRONLY, 0600);
  if (descriptor >= 0) snprintf(nameless_path, sizeof(nameless_path), "/proc/self/fd/%d", descriptor);
#else
  (void)directory_length;
#endif
  return descriptor;
}

/* A link cannot replace a file, so the draft gets a name of its own first. */
static int NameDraft(void)
{
  const int descriptor = mkstemp(draft_name);

  exists = descriptor >= 0;
  return !exists || close(descriptor) || unlink(draft_name) || linkat(AT_FDCWD, nameless_path, AT_FDCWD, draft_name, AT_SYMLINK_FOLLOW);
}

const char *DraftOpen(const char name[], FILE **file)
{
  mode_t       mode  = 0;
  const char  *cause = FindTarget(name, &mode), *slash = strrchr(final_name, '/');
  const size_t directory_length = slash ? (size_t)(slash + 1 - final_name) : 0;
  int          descriptor;

  if (cause) return cause;
  /* A rename is atomic only within a file system. */
  if (snprintf(draft_name, sizeof(draft_name), "%.*smfnres-partial-XXXXXX", (int)directory_length, final_name) >= PATH_MAX)
    return strerror(ENAMETOOLONG);
  WatchSignals();
  descriptor = OpenNameless(directory_length);
  if (descriptor < 0) descriptor = mkstemp(draft_name);
  if (descriptor < 0) return strerror(errno);
  exists = !nameless_path[0];
  fchmod(descriptor, mode); /* some file systems have no permissions */
  *file = fdopen(descriptor, "wb");
  return *file ? NULL : strerror(errno);
}

const char *DraftCommit(FILE *file)
{
  if (fflush(file) || fsync(fileno(file)) || (nameless_path[0] && NameDraft()) || fclose(file) || rename(draft_name, final_name))
    return strerror(errno);
  exists = 0;
  return NULL;
}
