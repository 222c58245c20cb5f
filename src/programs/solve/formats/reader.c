/* Tells the formats apart by their first bytes, and words the errors of all. */
#include "reader.h"
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum {
  TAR_MAGIC_OFFSET = 257
};

static const struct {
  const char *magic, *advice;
} foreign_formats[] = {
  {"\x1F\x8B", "is compressed twice; unpack it with gunzip"},
  {"BZh", "is compressed; unpack it with bunzip2"},
  {"\xFD\x37zXZ", "is compressed; unpack it with unxz"},
  {"\x28\xB5\x2F\xFD", "is compressed; unpack it with unzstd"},
  {"PK\x03\x04", "is a zip archive; unpack it, or save a workbook as CSV, or the matrix of a .npz file with scipy.io.mmwrite()"},
  {"\xD0\xCF\x11\xE0", "is a workbook; save the sheet as CSV"},
  {"\x93NUMPY", "is in NumPy's format; save the array with scipy.io.mmwrite()"},
  {"MATLAB ", "is in MATLAB's format; save the matrix with PetscBinaryWrite() or mmwrite()"},
  {"\x89HDF", "is in HDF5 format; save the matrix as Matrix Market or PETSc binary"},
};

bool ReaderFail(Reader *reader, const char format[], ...)
{
  const char *read_error = reader->text.stream.error;
  char        cause[MESSAGE_SIZE / 2], line[24] = "";
  va_list     arguments;

  va_start(arguments, format);
  vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  if (reader->text.line) snprintf(line, sizeof(line), ":%" PRId64, reader->text.line);
  /* After a failed read the file only seems to end. */
  snprintf(reader->error, sizeof(reader->error), "%.400s%s: %s", reader->name, line, read_error ? read_error : cause);
  return false;
}

bool ReaderAllowComplex(Reader *reader)
{
  reader->shape.is_complex = true;
  if (reader->takes_complex) return true;
  return ReaderFail(reader, "the data are complex, and this program was built with a real PETSc; build it with a complex one "
                            "(on Debian, make FLAVOR=complex)");
}

static bool StartsWith(const Stream *stream, const char magic[], size_t length)
{
  return stream->filled >= length && !memcmp(stream->block, magic, length);
}

bool ReaderStart(Reader *reader)
{
  Stream *stream = &reader->text.stream;

  StreamStart(stream, reader->file, -1);
  if (!StreamFill(stream) || (StartsWith(stream, "\x1F\x8B", 2) && !StreamUnpack(stream))) return ReaderFail(reader, "the file is empty");
  for (size_t i = 0; i < sizeof(foreign_formats) / sizeof(*foreign_formats); i++)
    if (StartsWith(stream, foreign_formats[i].magic, strlen(foreign_formats[i].magic)))
      return ReaderFail(reader, "the file %s", foreign_formats[i].advice);
  if (stream->filled > TAR_MAGIC_OFFSET + sizeof("ustar") && !memcmp(stream->block + TAR_MAGIC_OFFSET, "ustar", strlen("ustar")) &&
      !stream->block[TAR_MAGIC_OFFSET - 1])
    return ReaderFail(reader, "the file is an archive; unpack it with tar xf");
  /* All of PETSc's class numbers start alike, with 32-bit or with 64-bit indices. */
  if (StartsWith(stream, "\0\x12\x7B", 3) || StartsWith(stream, "\0\0\0\0\0\x12\x7B", 7)) reader->format = FORMAT_BINARY;
  reader->binary.index_size = StartsWith(stream, "\0\0", 2) ? 8 : 4;
  TextDetectEncoding(&reader->text);
  if (reader->table.columns && reader->format == FORMAT_MARKET && !MarketHasBanner(reader)) reader->format = FORMAT_TABLE;
  if (reader->format == FORMAT_TABLE) return TableStart(reader);
  if (reader->table.has_times) return ReaderFail(reader, "the file holds a matrix; give a CSV table (%s)", reader->table.meaning);
  return reader->format == FORMAT_BINARY ? BinaryStart(reader) : MarketStart(reader);
}

bool ReaderNext(Reader *reader, Entry *entry)
{
  static bool (*const next[])(Reader *, Entry *) = {[FORMAT_MARKET] = MarketNext, [FORMAT_BINARY] = BinaryNext, [FORMAT_TABLE] = TableNext};

  *entry = (Entry){0};
  if (!next[reader->format](reader, entry)) return false;
  reader->delivered++;
  return true;
}

/* The checksum of a compressed file comes last, so all may have seemed well until now. */
bool ReaderFinish(Reader *reader)
{
  if (reader->format == FORMAT_MARKET && !MarketFinish(reader)) return false;
  return !reader->text.stream.error || ReaderFail(reader, "the file cannot be read to its end");
}

void ReaderEnd(Reader *reader)
{
  StreamEnd(&reader->text.stream);
  free(reader->table.values);
  reader->table.values = NULL;
}
