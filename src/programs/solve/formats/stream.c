#include "stream.h"
#include <errno.h>

void StreamStart(Stream *stream, FILE *file, int64_t offset)
{
  stream->file   = file;
  stream->offset = offset;
  stream->error  = 0;
  stream->used = stream->filled = 0;
}

/* Replaces the block by the next one, if there is any. */
bool StreamFill(Stream *stream)
{
  stream->used = stream->filled = 0;
  if (stream->offset >= 0 && fseeko(stream->file, stream->offset, SEEK_SET)) {
    stream->error = errno;
    return false;
  }
  stream->filled = fread(stream->block, 1, sizeof(stream->block), stream->file);
  if (ferror(stream->file)) stream->error = errno;
  if (stream->offset >= 0) stream->offset += (int64_t)stream->filled;
  return stream->filled > 0;
}
