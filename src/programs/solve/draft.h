/* A file that gets its name only when it is complete. There is one at a time, and it is removed if the program is stopped. */
#ifndef MFNRES_DRAFT_H
#define MFNRES_DRAFT_H

#include <stdio.h>

/* These give NULL, or the cause of a failure. */
const char *DraftOpen(const char name[], FILE **file);
const char *DraftCommit(FILE *file);

void DraftRemove(void);

#endif
