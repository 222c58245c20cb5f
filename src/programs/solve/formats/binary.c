/*
   PETSc's binary format, which is big-endian:

     vector:        class, length, values
     sparse matrix: class, rows, columns, entries, the length of each row, column indices, values
     dense matrix:  class, rows, columns, -1, values by rows

   MatLoad() trusts the file, and reads only the indices and scalars of its own build. This reader checks it, and takes those of any.
*/
#include "reader.h"
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
  DENSE_MARK  = -1,
  CLASS_RANGE = 32 /* PETSc's class numbers lie within this of each other */
};

static bool ReadBits(Reader *reader, Stream *stream, int size, uint64_t *bits)
{
  *bits = 0;
  for (int i = 0; i < size; i++) {
    const int byte = StreamByte(stream);

    if (byte == EOF) return ReaderFail(reader, "%s", stream->error ? stream->error : "the file is truncated");
    *bits = *bits << 8 | (uint64_t)byte;
  }
  return true;
}

static bool ReadInteger(Reader *reader, Stream *stream, int64_t *integer)
{
  uint64_t bits;

  if (!ReadBits(reader, stream, reader->binary.index_size, &bits)) return false;
  *integer = reader->binary.index_size == 4 ? (int32_t)bits : (int64_t)bits;
  return true;
}

static bool ReadReal(Reader *reader, double *real)
{
  uint64_t bits;

  if (!ReadBits(reader, &reader->binary.values, sizeof(bits), &bits)) return false;
  memcpy(real, &bits, sizeof(bits));
  return true;
}

static bool RefuseLength(Reader *reader, int64_t row, int64_t length)
{
  return ReaderFail(reader, "row %" PRId64 " (from 0) has the impossible length %" PRId64 "; the file is damaged", row, length);
}

/* PETSc writes its largest integer for a count that does not fit in one. */
static bool CountEntries(Reader *reader)
{
  Stream  lengths = reader->binary.lengths;
  Shape  *shape   = &reader->shape;
  int64_t length  = 0;

  if (shape->entries != (reader->binary.index_size == 4 ? INT32_MAX : INT64_MAX)) return true;
  if (shape->rows > reader->bytes / reader->binary.index_size) return true; /* the caller refuses it */
  shape->entries = 0;
  for (int64_t row = 0; row < shape->rows; row++, shape->entries += length) {
    if (!ReadInteger(reader, &lengths, &length)) return false;
    if (length < 0 || length > reader->bytes - shape->entries) return RefuseLength(reader, row, length);
  }
  return true;
}

/* Leaves the three streams at the parts of the object, and so `values.offset` at the first value. */
static bool ReadHeader(Reader *reader, int64_t offset)
{
  Binary *binary = &reader->binary;
  Shape  *shape  = &reader->shape;
  Stream *header = &binary->lengths;
  int64_t kind;
  double  entries, indices;

  *shape = (Shape){.columns = 1, .entries = DENSE_MARK};
  StreamStart(header, reader->file, offset);
  if (!ReadInteger(reader, header, &kind)) return false;
  if (kind != BINARY_VECTOR && kind != BINARY_MATRIX)
    return ReaderFail(reader, "the file holds a PETSc object of class %" PRId64 ", which is neither a Mat nor a Vec", kind);
  if (!ReadInteger(reader, header, &shape->rows)) return false;
  if (kind == BINARY_MATRIX && !(ReadInteger(reader, header, &shape->columns) && ReadInteger(reader, header, &shape->entries)))
    return false;
  if (shape->rows < 0 || shape->columns < 0 || shape->entries < DENSE_MARK)
    return ReaderFail(reader, "the header has a negative size; the file is damaged");
  offset += (int64_t)header->used;
  if (!CountEntries(reader)) return false;
  binary->is_dense = shape->entries == DENSE_MARK;
  entries          = binary->is_dense ? (double)shape->rows * (double)shape->columns : (double)shape->entries;
  indices          = binary->is_dense ? 0 : (double)shape->rows + entries;
  if ((double)offset + indices * binary->index_size + entries * sizeof(double) > (double)reader->bytes)
    return ReaderFail(reader,
                      "the header claims %" PRId64 " rows and %.0f entries, more than %" PRId64
                      " bytes can hold; the file is truncated, damaged or in single precision",
                      shape->rows, entries, reader->bytes);
  shape->entries = (int64_t)entries;
  if (!binary->is_dense) StreamStart(&binary->columns, reader->file, offset + shape->rows * binary->index_size);
  StreamStart(&binary->values, reader->file, offset + (int64_t)indices * binary->index_size);
  return true;
}

static bool IsBoundary(Reader *reader, int64_t offset)
{
  Stream  stream;
  int64_t kind;

  if (offset > reader->bytes - reader->binary.index_size) return offset == reader->bytes;
  StreamStart(&stream, reader->file, offset);
  return ReadInteger(reader, &stream, &kind) && kind > BINARY_MATRIX - CLASS_RANGE && kind < BINARY_MATRIX + CLASS_RANGE;
}

/* The file does not name its scalars, but the values must end where the file does or another object starts. */
static bool FindEnd(Reader *reader, int64_t *end)
{
  const int64_t real_size = reader->shape.entries * (int64_t)sizeof(double);

  *end = reader->binary.values.offset + real_size;
  if (IsBoundary(reader, *end)) return true;
  *end += real_size;
  if (IsBoundary(reader, *end)) return ReaderAllowComplex(reader);
  return ReaderFail(reader, "the size of the file fits neither real nor complex doubles; it is truncated, damaged or in another precision");
}

/* Checked in advance, so that BinaryNext() can trust them. */
static bool CheckRowLengths(Reader *reader)
{
  Stream  lengths = reader->binary.lengths;
  int64_t left = reader->shape.entries, length = 0;

  for (int64_t row = 0; row < reader->shape.rows; row++, left -= length) {
    if (!ReadInteger(reader, &lengths, &length)) return false;
    if (length < 0 || length > left) return RefuseLength(reader, row, length);
  }
  return !left || ReaderFail(reader, "the rows hold %" PRId64 " entries fewer than the header claims; the file is damaged", left);
}

bool BinaryStart(Reader *reader)
{
  int64_t end = 0;

  if (reader->text.stream.unpacker) return ReaderFail(reader, "PETSc binary data cannot be read while compressed; unpack them with gunzip");
  if (reader->bytes < 0) return ReaderFail(reader, "PETSc binary data cannot be read from a pipe; save them in a file");
  /* PETSc's examples keep b after A in one file. */
  do {
    if (!ReadHeader(reader, end) || !FindEnd(reader, &end)) return false;
  } while (reader->wants_vector && reader->shape.rows > 1 && reader->shape.columns > 1 && end < reader->bytes);
  if (end < reader->bytes)
    snprintf(reader->warning, sizeof(reader->warning), "%.400s: more objects follow the %s that was read", reader->name,
             reader->wants_vector ? "vector" : "matrix");
  reader->binary.row = -1;
  return reader->binary.is_dense || CheckRowLengths(reader);
}

static bool ReadPosition(Reader *reader, Entry *entry)
{
  Binary       *binary  = &reader->binary;
  const int64_t columns = reader->shape.columns;

  if (binary->is_dense) {
    entry->row    = reader->delivered / columns;
    entry->column = reader->delivered % columns;
    return true;
  }
  for (; !binary->left_in_row; binary->row++)
    if (!ReadInteger(reader, &binary->lengths, &binary->left_in_row)) return false;
  binary->left_in_row--;
  entry->row = binary->row;
  if (!ReadInteger(reader, &binary->columns, &entry->column)) return false;
  if (entry->column >= 0 && entry->column < columns) return true;
  return ReaderFail(reader, "the column index %" PRId64 " in row %" PRId64 " is out of range: indices run from 0 to %" PRId64,
                    entry->column, entry->row, columns - 1);
}

bool BinaryNext(Reader *reader, Entry *entry)
{
  if (!ReadPosition(reader, entry) || !ReadReal(reader, &entry->real)) return false;
  if (reader->shape.is_complex && !ReadReal(reader, &entry->imaginary)) return false;
  if (isfinite(entry->real) && isfinite(entry->imaginary)) return true;
  return ReaderFail(reader, "the entry in row %" PRId64 " and column %" PRId64 " (from 0) is not a finite number", entry->row,
                    entry->column);
}
