/* The Matrix Market format: https://math.nist.gov/MatrixMarket/formats.html */
#include "reader.h"
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#define BANNER        "%%MatrixMarket matrix coordinate real general"
#define LARGEST_COUNT 1e15 /* well within the integers that a double holds */

typedef enum {
  FIELD_REAL,
  FIELD_DOUBLE,
  FIELD_INTEGER,
  FIELD_UNSIGNED,
  FIELD_PATTERN,
  FIELD_COMPLEX
} Field;

static const char *const objects[]    = {"matrix", "vector", NULL};
static const char *const formats[]    = {"coordinate", "array", NULL};
static const char *const fields[]     = {"real", "double", "integer", "unsigned-integer", "pattern", "complex", NULL};
static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};

/* At the end of the file it succeeds, and leaves no words. */
static bool NextLine(Reader *reader, bool keep_comments)
{
  switch (TextNextLine(&reader->text, keep_comments)) {
  case TEXT_NUL:
    return ReaderFail(reader, "a NUL byte: the file is damaged, or is neither Matrix Market nor PETSc binary");
  case TEXT_LONG_WORD:
    return ReaderFail(reader, "a word of more than %d characters: the file is damaged, or is not Matrix Market", MAX_WORD_LENGTH);
  default:
    return true;
  }
}

static bool ReadKeyword(Reader *reader, int position, const char *const keywords[], const char expected[], int *choice)
{
  const char *word = reader->text.word[position];

  if (position >= reader->text.words) return ReaderFail(reader, "the banner ends where %s should follow, as in \"%s\"", expected, BANNER);
  for (*choice = 0; keywords[*choice]; ++*choice)
    if (!strcasecmp(word, keywords[*choice])) return true;
  return ReaderFail(reader, "the banner has \"%.40s\" in place of %s", word, expected);
}

/* Passes over comments, and gives the position of the word after "MatrixMarket". */
static bool FindBanner(Text *text, int *position)
{
  do {
    if (TextNextLine(text, true) != TEXT_LINE) return false;
    for (*position = 1; *position <= text->words; ++*position) {
      const char *word = text->word[*position - 1], *name = word + strspn(word, "%");

      if (!strcasecmp(name, "MatrixMarket") && (*position == 1 || !strcmp(text->word[0], "%%"))) return true;
    }
  } while (text->words && strchr("%#", text->word[0][0]));
  return false;
}

/* Looks at the first block, and consumes nothing. */
bool MarketHasBanner(const Reader *reader)
{
  Text text = reader->text;
  int  position;

  text.stream.file = NULL;
  return FindBanner(&text, &position);
}

static bool ReadBanner(Reader *reader)
{
  Market *market   = &reader->market;
  int     position = 0, is_vector = 0, is_array = 0, field = 0, symmetry = 0;

  if (!FindBanner(&reader->text, &position))
    return ReaderFail(reader, "the file is not PETSc binary, and lacks the banner with which Matrix Market starts, such as \"%s\"", BANNER);
  if (!ReadKeyword(reader, position, objects, "matrix or vector", &is_vector) ||
      !ReadKeyword(reader, position + 1, formats, "coordinate or array", &is_array) ||
      !ReadKeyword(reader, position + 2, fields, "real, integer, pattern or complex", &field) ||
      !ReadKeyword(reader, position + 3, symmetries, "general, symmetric, skew-symmetric or hermitian", &symmetry))
    return false;
  if (is_array && field == FIELD_PATTERN) return ReaderFail(reader, "a pattern needs the format coordinate, not array");
  market->is_vector      = is_vector;
  market->is_integer     = field == FIELD_INTEGER || field == FIELD_UNSIGNED;
  market->indices        = is_array ? 0 : 2 - is_vector;
  market->values         = (field != FIELD_PATTERN) + (field == FIELD_COMPLEX);
  reader->shape.symmetry = (Symmetry)symmetry;
  return field != FIELD_COMPLEX || ReaderAllowComplex(reader);
}

/* Punctuation is looked for first, as it also upsets the count of words. */
static bool CheckWords(Reader *reader, int expected, const char meaning[])
{
  const Text *text = &reader->text;

  for (int i = 0; i < text->words; i++) {
    if (strchr(text->word[i], ';')) return ReaderFail(reader, "\"%.40s\" has a semicolon; separate numbers by spaces", text->word[i]);
    if (strchr(text->word[i], ','))
      return ReaderFail(reader, "\"%.40s\" has a comma; write a decimal point for a decimal comma, and separate numbers by spaces only",
                        text->word[i]);
  }
  if (text->words == expected) return true;
  return ReaderFail(reader, "expected %d number%s (%s) and found %d%s; %s", expected, expected == 1 ? "" : "s", meaning, text->words,
                    text->words == MAX_WORDS ? " or more" : "",
                    text->is_unterminated && text->words < expected ? "the file is truncated" : "check this line against the banner");
}

static bool ReadNumber(Reader *reader, int position, double *number)
{
  const char *word = reader->text.word[position];

  if (!WordToNumber(word, number))
    return ReaderFail(reader, "\"%.40s\" is not a finite decimal number%s", word,
                      reader->text.is_unterminated ? "; the file may be truncated" : "");
  return isfinite(*number) || ReaderFail(reader, "%.40s is too large for double precision", word);
}

/* Programs that save a table of doubles write 3 as 3.0e+00. */
static bool ReadCount(Reader *reader, int position, const char meaning[], int64_t *count)
{
  const char *word = reader->text.word[position];
  double      number;

  if (!ReadNumber(reader, position, &number)) return false;
  if (number < 0 || number > LARGEST_COUNT)
    return ReaderFail(reader, "the %s %.40s is out of range: it is %s", meaning, word, number < 0 ? "negative" : "above 1e15");
  *count = (int64_t)number;
  return (double)*count == number || ReaderFail(reader, "the %s %.40s is not a whole number", meaning, word);
}

/* In floating point, since a header may claim anything. */
static double ArrayEntries(const Shape *shape)
{
  const double rows = (double)shape->rows;

  if (!shape->symmetry) return rows * (double)shape->columns;
  return rows * (shape->symmetry == SYMMETRY_SKEW ? rows - 1 : rows + 1) / 2;
}

static bool CheckClaim(Reader *reader, double entries)
{
  const double least_bytes =
    2 * entries * (reader->market.indices + reader->market.values) / (reader->text.stream.unpacker ? GZIP_RATIO : 1);

  if (reader->bytes >= 0 && least_bytes > (double)reader->bytes)
    return ReaderFail(reader,
                      "the header claims %.0f entries, more than %" PRId64 " bytes can hold; the file is truncated or its sizes are wrong",
                      entries, reader->bytes);
  if (entries > LARGEST_COUNT) return ReaderFail(reader, "the header claims %.0f entries, which is above 1e15", entries);
  reader->shape.entries = (int64_t)entries;
  return true;
}

static bool ReadSizes(Reader *reader)
{
  static const char *const meanings[2][2] = {{"rows, columns", "rows, columns, entries"}, {"length", "length, entries"}};
  Market                  *market         = &reader->market;
  Shape                   *shape          = &reader->shape;
  const int                dimensions = 2 - market->is_vector, is_sparse = market->indices > 0;

  shape->columns = 1;
  if (!NextLine(reader, false)) return false;
  if (!reader->text.words) return ReaderFail(reader, "the file is truncated: it ends before the line of sizes");
  if (!CheckWords(reader, dimensions + is_sparse, meanings[market->is_vector][is_sparse]) ||
      !ReadCount(reader, 0, "number of rows", &shape->rows) ||
      (dimensions == 2 && !ReadCount(reader, 1, "number of columns", &shape->columns)) ||
      (is_sparse && !ReadCount(reader, dimensions, "number of entries", &shape->entries)))
    return false;
  if (shape->symmetry && shape->rows != shape->columns)
    return ReaderFail(reader, "the banner says %s, but %" PRId64 " x %" PRId64 " is not square", symmetries[shape->symmetry], shape->rows,
                      shape->columns);
  market->row = shape->symmetry == SYMMETRY_SKEW;
  return CheckClaim(reader, is_sparse ? (double)shape->entries : ArrayEntries(shape));
}

bool MarketStart(Reader *reader)
{
  return ReadBanner(reader) && ReadSizes(reader);
}

static bool ReadIndex(Reader *reader, int position, const char meaning[], int64_t size, int64_t *index)
{
  if (!ReadCount(reader, position, meaning, index)) return false;
  if (*index < 1 || *index > size)
    return ReaderFail(reader, "the %s %" PRId64 " is out of range: indices run from 1 to %" PRId64, meaning, *index, size);
  --*index;
  return true;
}

/* An array runs down the columns, and with a symmetry it leaves out the upper triangle. */
static bool ReadPosition(Reader *reader, Entry *entry)
{
  Market      *market = &reader->market;
  const Shape *shape  = &reader->shape;

  if (market->indices)
    return ReadIndex(reader, 0, "row index", shape->rows, &entry->row) &&
           (market->is_vector || ReadIndex(reader, 1, "column index", shape->columns, &entry->column));
  entry->row    = market->row;
  entry->column = market->column;
  if (++market->row == shape->rows) {
    market->column++;
    market->row = shape->symmetry ? market->column + (shape->symmetry == SYMMETRY_SKEW) : 0;
  }
  return true;
}

static bool ReadValue(Reader *reader, Entry *entry)
{
  const Market *market = &reader->market;

  entry->real = 1;
  if (market->values > 0 && !ReadNumber(reader, market->indices, &entry->real)) return false;
  if (market->values > 1 && !ReadNumber(reader, market->indices + 1, &entry->imaginary)) return false;
  if (market->is_integer && entry->real != floor(entry->real))
    return ReaderFail(reader, "%.40s is not an integer, as the banner says; write real there", reader->text.word[market->indices]);
  return true;
}

/* Either triangle will do. With both, mirroring would double a matrix that was saved in full. */
static bool CheckSymmetry(Reader *reader, const Entry *entry)
{
  Market        *market   = &reader->market;
  const Symmetry symmetry = reader->shape.symmetry;

  if (entry->row > entry->column) market->lower = reader->text.line;
  else if (entry->row < entry->column) market->upper = reader->text.line;
  else if (symmetry == SYMMETRY_SKEW && (entry->real != 0 || entry->imaginary != 0))
    return ReaderFail(reader, "the banner says skew-symmetric, but this diagonal entry is not zero");
  else if (symmetry == SYMMETRY_HERMITIAN && entry->imaginary != 0)
    return ReaderFail(reader, "the banner says hermitian, but this diagonal entry is not real");
  if (!market->lower || !market->upper) return true;
  return ReaderFail(reader,
                    "the banner says %s, but there are entries in both triangles (lines %" PRId64 " and %" PRId64
                    "); keep one triangle, or write general there",
                    symmetries[symmetry], market->lower, market->upper);
}

bool MarketNext(Reader *reader, Entry *entry)
{
  static const char *const meanings[3][3] = {
    {"", "value", "real part, imaginary part"},
    {"index", "index, value", "index, real part, imaginary part"},
    {"row, column", "row, column, value", "row, column, real part, imaginary part"},
  };
  const Market *market = &reader->market;

  if (!NextLine(reader, false)) return false;
  if (!reader->text.words)
    return ReaderFail(reader, "the file is truncated: it ends after %" PRId64 " of %" PRId64 " entries", reader->delivered,
                      reader->shape.entries);
  return CheckWords(reader, market->indices + market->values, meanings[market->indices][market->values]) && ReadPosition(reader, entry) &&
         ReadValue(reader, entry) && (!reader->shape.symmetry || CheckSymmetry(reader, entry));
}

bool MarketFinish(Reader *reader)
{
  if (reader->text.is_unterminated)
    snprintf(reader->warning, sizeof(reader->warning),
             "%.400s:%" PRId64 ": no line end; if the file is truncated, its last number is wrong", reader->name, reader->text.line);
  if (!NextLine(reader, false)) return false;
  if (!reader->text.words) return true;
  return ReaderFail(reader,
                    "the file goes on after the %" PRId64 " entries that its header announces; correct the header or remove the rest",
                    reader->shape.entries);
}
