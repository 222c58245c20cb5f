/* A libFuzzer target: whatever the bytes, the reader keeps the promises of reader.h or gives a message. */
#include "solve/formats/reader.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NAME "input"

static void Require(bool condition)
{
  if (!condition) abort();
}

static bool ReadAll(Reader *reader, size_t size)
{
  const Shape *shape = &reader->shape;
  Entry        entry;

  if (!ReaderStart(reader)) return false;
  Require(shape->rows >= 0 && shape->columns >= 0 && shape->entries >= 0);
  Require(reader->bytes < 0 || shape->entries <= (int64_t)size * (reader->text.stream.unpacker ? GZIP_RATIO : 1));
  Require(reader->format != FORMAT_TABLE || (shape->rows <= reader->table.max_rows && shape->columns == reader->table.columns));
  Require(!shape->symmetry || shape->rows == shape->columns);
  Require(!shape->is_complex || reader->takes_complex);
  for (int64_t i = 0; i < shape->entries; i++) {
    if (!ReaderNext(reader, &entry)) return false;
    Require(entry.row >= 0 && entry.row < shape->rows && entry.column >= 0 && entry.column < shape->columns);
    Require(isfinite(entry.real) && isfinite(entry.imaginary) && (shape->is_complex || entry.imaginary == 0));
  }
  return ReaderFinish(reader);
}

static void CheckMessage(const char message[])
{
  Require(!strncmp(message, NAME ":", strlen(NAME ":")));
  for (const char *at = message; *at; at++) Require((*at >= ' ' && *at <= '~') || *at == '\t');
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The length of the input chooses the settings, so that the input stays a plain file. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  Reader reader = {
    .name = NAME, .bytes = size % 7 == 1 ? -1 : (int64_t)size, .takes_complex = size % 5 != 1, .wants_vector = size % 3 == 1};

  if (!size) return 0;
  if (size % 2)
    reader.table =
      (Table){.columns = 1 + (int64_t)(size / 2 % 3), .max_rows = 50, .has_times = size % 11 == 1, .meaning = "", .if_longer = ""};
  if (reader.table.columns == 2 && size % 13 < 4) reader.table.picks = size % 13 < 2 ? "3,1" : "t,2";
  reader.file = fmemopen((void *)data, size, "rb");
  Require(reader.file);
  if (ReadAll(&reader, size)) Require(!reader.error[0]);
  else CheckMessage(reader.error);
  ReaderEnd(&reader);
  fclose(reader.file);
  return 0;
}
