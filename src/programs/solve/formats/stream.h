/* Buffered bytes from a file. Several streams can read different parts of one file. */
#ifndef MFNRES_STREAM_H
#define MFNRES_STREAM_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
  FILE         *file;
  int64_t       offset; /* of the next block; negative to read on without seeking */
  int           error;  /* errno of a failed read */
  size_t        used, filled;
  unsigned char block[16384];
} Stream;

void StreamStart(Stream *stream, FILE *file, int64_t offset);
bool StreamFill(Stream *stream);

/* The next byte, or EOF */
static inline int StreamByte(Stream *stream)
{
  return stream->used < stream->filled || StreamFill(stream) ? stream->block[stream->used++] : EOF;
}

#endif
