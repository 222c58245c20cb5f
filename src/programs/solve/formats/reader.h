/* Reads a matrix or a vector from a file of any format, entry by entry. Only a table is held in memory. This folder needs no PETSc. */
#ifndef MFNRES_READER_H
#define MFNRES_READER_H

#include "text.h"

/* The numbers with which objects start in a PETSc binary file */
enum {
  BINARY_VECTOR = 1211214,
  BINARY_MATRIX = 1211216
};

enum {
  MESSAGE_SIZE = 1024,
  GZIP_RATIO   = 1032 /* the most that gzip can shrink a file */
};

typedef enum {
  SYMMETRY_NONE,
  SYMMETRY_PLAIN,
  SYMMETRY_SKEW,
  SYMMETRY_HERMITIAN
} Symmetry;

typedef struct {
  int64_t  rows, columns;
  int64_t  entries; /* in the file, which holds one triangle if there is a symmetry */
  Symmetry symmetry;
  bool     is_complex;
} Shape;

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} Entry;

typedef struct {
  int     indices, values; /* numbers on the line of an entry */
  bool    is_integer;
  bool    is_vector;    /* by the banner, so that there is no column index */
  int64_t row, column;  /* of the next entry of an array */
  int64_t lower, upper; /* a line with an entry in that triangle, or 0 */
} Market;

typedef struct {
  int     index_size;
  bool    is_dense;
  Stream  lengths, columns, values;
  int64_t row, left_in_row;
} Binary;

typedef struct {
  /* Set by a caller who takes a table in place of the other formats */
  int64_t     columns, max_rows;
  bool        has_times;           /* the first column ascends, and no other format will do */
  const char *meaning, *if_longer; /* for messages: what a row holds, and what to do about too many */
  const char *picks;               /* names or numbers of the columns to read, with commas between them; NULL for all */

  int     titles; /* lines above the first row, apart from comments and blank ones */
  double *values; /* by rows */
} Table;

typedef enum {
  FORMAT_MARKET,
  FORMAT_BINARY,
  FORMAT_TABLE
} Format;

typedef struct {
  /* Set by the caller, who zeroes the rest */
  FILE       *file;
  const char *name;
  int64_t     bytes; /* negative for a pipe */
  bool        takes_complex, wants_vector;
  Table       table;

  Shape   shape;
  int64_t delivered;
  char    error[MESSAGE_SIZE]; /* with file and line, once a function has returned false */
  char    warning[MESSAGE_SIZE];

  Format format;
  Text   text;
  Market market;
  Binary binary;
} Reader;

/* Call ReaderStart(), ReaderNext() shape.entries times, and ReaderFinish(). Indices are in range and values finite.
   ReaderEnd() frees the memory, after a failure too; the file stays open. */
bool ReaderStart(Reader *reader);
bool ReaderNext(Reader *reader, Entry *entry);
bool ReaderFinish(Reader *reader);
void ReaderEnd(Reader *reader);

/* Records an error at the present line, and returns false. */
bool ReaderFail(Reader *reader, const char format[], ...) __attribute__((format(printf, 2, 3)));
bool ReaderAllowComplex(Reader *reader);

bool MarketHasBanner(const Reader *reader);
bool MarketStart(Reader *reader);
bool MarketNext(Reader *reader, Entry *entry);
bool MarketFinish(Reader *reader);

bool BinaryStart(Reader *reader);
bool BinaryNext(Reader *reader, Entry *entry);

bool TableStart(Reader *reader);
bool TableNext(Reader *reader, Entry *entry);

#endif
