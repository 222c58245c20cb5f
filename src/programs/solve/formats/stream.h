/* Buffered bytes from a file, unpacked if it is gzipped. Several streams can read different parts of one plain file. */
#ifndef MFNRES_STREAM_H
#define MFNRES_STREAM_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum {
  BLOCK_SIZE = 16384
};

typedef struct Unpacker Unpacker;

typedef struct {
  FILE         *file;     /* NULL if the present block is the last */
  int64_t       offset;   /* of the next block; negative to read on without seeking */
  Unpacker     *unpacker; /* NULL for a plain file */
  const char   *error;    /* the cause of a failed read */
  size_t        used, filled;
  unsigned char block[BLOCK_SIZE];
} Stream;

void StreamStart(Stream *stream, FILE *file, int64_t offset);
bool StreamFill(Stream *stream);
bool StreamUnpack(Stream *stream);
void StreamEnd(Stream *stream);

/* The next byte, or EOF */
static inline int StreamByte(Stream *stream)
{
  return stream->used < stream->filled || StreamFill(stream) ? stream->block[stream->used++] : EOF;
}

#endif
