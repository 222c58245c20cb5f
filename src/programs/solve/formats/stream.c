#include "stream.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#define GZIP_WINDOW (MAX_WBITS + 16) /* how zlib is told to expect gzip's header and checksum */

struct Unpacker {
  z_stream      state;
  bool          is_between_members;
  unsigned char packed[BLOCK_SIZE];
};

void StreamStart(Stream *stream, FILE *file, int64_t offset)
{
  stream->file     = file;
  stream->offset   = offset;
  stream->unpacker = NULL;
  stream->error    = NULL;
  stream->used = stream->filled = 0;
}

static size_t ReadBlock(Stream *stream, unsigned char block[BLOCK_SIZE])
{
  const bool   is_there = stream->offset < 0 || !fseeko(stream->file, stream->offset, SEEK_SET);
  const size_t size     = is_there ? fread(block, 1, BLOCK_SIZE, stream->file) : 0;

  if (!is_there || ferror(stream->file)) stream->error = strerror(errno);
  if (stream->offset >= 0) stream->offset += (int64_t)size;
  return size;
}

/* A gzip file is a series of members, each with its own checksum. Zeros may follow, which fill up a block of a tape or an archive. */
static size_t UnpackBlock(Stream *stream)
{
  Unpacker *unpacker = stream->unpacker;
  z_stream *state    = &unpacker->state;

  state->next_out  = stream->block;
  state->avail_out = BLOCK_SIZE;
  while (state->avail_out && !stream->error) {
    int status;

    if (!state->avail_in) {
      state->next_in  = unpacker->packed;
      state->avail_in = (uInt)ReadBlock(stream, unpacker->packed);
    }
    if (!state->avail_in && unpacker->is_between_members) break;
    if (unpacker->is_between_members && !*state->next_in) {
      state->next_in++;
      state->avail_in--;
      continue;
    }
    status                       = inflate(state, Z_NO_FLUSH);
    unpacker->is_between_members = status == Z_STREAM_END;
    if (status == Z_STREAM_END) inflateReset(state);
    else if (status == Z_MEM_ERROR) stream->error = "out of memory";
    else if (status != Z_OK && !stream->error)
      stream->error = status == Z_BUF_ERROR ? "the compressed file is truncated" : "the compressed file is damaged";
  }
  return BLOCK_SIZE - state->avail_out;
}

/* Replaces the block by the next one, if there is any. */
bool StreamFill(Stream *stream)
{
  stream->used   = 0;
  stream->filled = !stream->file ? 0 : stream->unpacker ? UnpackBlock(stream) : ReadBlock(stream, stream->block);
  return stream->filled > 0;
}

/* Takes the present block for the start of gzip data, and replaces it by the first that they hold. */
bool StreamUnpack(Stream *stream)
{
  Unpacker *unpacker = stream->unpacker = calloc(1, sizeof(Unpacker));

  if (!unpacker || inflateInit2(&unpacker->state, GZIP_WINDOW) != Z_OK) {
    stream->error = "out of memory";
    return false;
  }
  unpacker->state.next_in  = memcpy(unpacker->packed, stream->block, stream->filled);
  unpacker->state.avail_in = (uInt)stream->filled;
  return StreamFill(stream);
}

void StreamEnd(Stream *stream)
{
  if (stream->unpacker) inflateEnd(&stream->unpacker->state);
  free(stream->unpacker);
  stream->unpacker = NULL;
}
