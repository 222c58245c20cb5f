/*
   Tables of numbers as spreadsheets save them and people type them. The caller knows the number of columns, so the first line that
   some separator splits into that many numbers settles the separator; the lines above it are titles and headers.
   If columns are picked, only those need hold numbers; and if by name, the header settles the separator.
*/
#include "cells.h"
#include "reader.h"
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SEPARATORS  "\t;,| " /* in the order in which they are tried */
#define PICK_ADVICE "; or pick the columns with -u_columns"
#define DIGITS      "0123456789"

enum {
  MAX_TITLE_LINES = 100,
  SHORTEST_LIMIT  = 65536, /* on the length of a line */
  CELL_LENGTH     = 64     /* what each column adds to that limit */
};

/* A line, split at one separator */
typedef struct {
  int64_t indent;  /* empty cells on the left */
  int64_t cells;   /* from the first that is not empty to the last */
  int64_t numbers; /* among them */
  bool    starts_with_number;
  bool    counts_up; /* the numbers are 0, 1, 2, ... or 1, 2, 3, ... */
  Cell    bad;
  int64_t bad_column;                   /* from 1, of the first cell that is no number; 0 if there is none */
  Cell    point, comma, doubtful_comma; /* a number with that decimal mark; a doubtful one could also set off thousands */
} Row;

typedef struct {
  int64_t line; /* 0 if there has been no such number */
  char    text[41];
} Sighting;

typedef struct {
  Reader  *reader;
  char    *line, *above; /* the second is the last title or header */
  char     separator;    /* 0 above the first row */
  int64_t  indent, capacity;
  Pick    *picks; /* one for each column; NULL for all that the file has */
  bool     awaits_header, is_cut_off;
  Cell     missing;            /* a name that the likeliest header so far lacks */
  int64_t  names_found, width; /* in that header; and the cells that a row may have */
  Sighting point, comma, doubtful_comma;
} Parser;

static bool CouldSetOffThousands(const char word[])
{
  const char  *digits = word + strspn(word, "+-");
  const size_t before = strspn(digits, DIGITS);

  return before >= 1 && before <= 3 && digits[0] != '0' && strspn(digits + before + 1, DIGITS) == 3 && !digits[before + 4];
}

static bool CellToNumber(Cell cell, Row *row, double *number)
{
  char word[MAX_WORD_LENGTH + 1], *comma;

  if (cell.length > MAX_WORD_LENGTH) return false;
  memcpy(word, cell.start, (size_t)cell.length);
  word[cell.length] = '\0';
  comma             = strchr(word, ',');
  if (comma && isdigit(comma[1])) *comma = '.';
  if (!WordToNumber(word, number) || !isfinite(*number)) return false;
  if (comma) *(CouldSetOffThousands(word) ? &row->doubtful_comma : &row->comma) = cell;
  else if (strchr(word, '.')) row->point = cell;
  return true;
}

/* Stores at most `columns` values. */
static Row SplitLine(const char *at, char separator, int64_t columns, double values[])
{
  Row    row  = {.counts_up = true};
  double last = 0;

  for (int64_t position = 0; at; position++) {
    const Cell cell = NextCell(&at, separator);
    double     number;

    if (!cell.length) continue;
    if (!row.cells) row.indent = position;
    if (!row.bad_column && position - row.indent > row.cells) row.bad_column = row.cells + 1;
    row.cells = position - row.indent + 1;
    if (CellToNumber(cell, &row, &number)) {
      if (row.numbers ? number != last + 1 : number != 0 && number != 1) row.counts_up = false;
      if (row.cells == 1) row.starts_with_number = true;
      if (row.cells <= columns) values[row.cells - 1] = number;
      row.numbers++;
      last = number;
    } else if (!row.bad_column) {
      row.bad        = cell;
      row.bad_column = row.cells;
    }
  }
  return row;
}

/* As if the line held only the picked columns. */
static Row SplitPicked(const Parser *parser, char separator, double values[])
{
  Row row = {.cells = parser->reader->table.columns};

  for (int64_t k = 0; k < row.cells; k++) {
    const Cell cell = CellAt(parser->line, separator, parser->picks[k].position);

    if (CellToNumber(cell, &row, &values[k])) {
      row.numbers++;
      if (!k) row.starts_with_number = true;
    } else if (!row.bad_column) {
      row.bad        = cell;
      row.bad_column = parser->picks[k].position;
    }
  }
  return row;
}

static Row Split(const Parser *parser, char separator, double values[])
{
  return parser->picks ? SplitPicked(parser, separator, values) : SplitLine(parser->line, separator, parser->reader->table.columns, values);
}

static bool RefuseRow(const Parser *parser, const Row *row)
{
  Reader       *reader  = parser->reader;
  const int64_t columns = reader->table.columns;

  if (row->bad.length)
    return ReaderFail(reader,
                      "\"%.*s\" in column %" PRId64 " is not a finite decimal number; write numbers without units or thousands "
                      "separators, and start a remark with #%s",
                      row->bad.length < 40 ? row->bad.length : 40, row->bad.start, row->bad_column,
                      reader->table.has_times && !parser->picks ? PICK_ADVICE : "");
  if (row->bad_column || row->cells == columns)
    return ReaderFail(reader, "column %" PRId64 " is empty; give every row all its values, in the same columns",
                      row->bad_column ? row->bad_column : 1);
  return ReaderFail(reader, "expected %" PRId64 " number%s (%s) and found %" PRId64 "%s%s", columns, columns == 1 ? "" : "s",
                    reader->table.meaning, row->cells,
                    row->cells > columns && strchr(parser->line, ',') ? "; with decimal commas, separate columns by semicolons" : "",
                    row->cells > columns && reader->table.has_times ? PICK_ADVICE : "");
}

/* Tells a first row with a fault in it from a title, so that no data are passed over in silence. */
static bool LooksLikeData(const Row *row, int64_t columns)
{
  const bool lacks_only_first = columns > 1 && row->numbers == columns - 1 && row->cells + (row->indent > 0) == columns;

  if (lacks_only_first && (row->indent || !row->starts_with_number)) return !row->counts_up;
  return row->starts_with_number && (2 * row->numbers >= row->cells || row->cells == columns);
}

/* A header may be a comment, as NumPy writes it. */
static bool FindHeader(Parser *parser)
{
  const char *line = parser->line + strspn(parser->line, "#%");

  for (const char *separator = SEPARATORS; *separator && parser->awaits_header; separator++) {
    Cell    missing = {0}, repeated = {0};
    int64_t found = 0;

    for (Pick *pick = parser->picks; pick < parser->picks + parser->reader->table.columns; pick++) {
      const int64_t count = pick->is_named ? FindCell(line, *separator, pick->name, &pick->position) : 1;

      if (!count && !missing.length) missing = pick->name;
      if (count > 1) repeated = pick->name;
      found += count && pick->is_named;
    }
    if (found > parser->names_found || !parser->missing.length) parser->missing = missing;
    if (found > parser->names_found) parser->names_found = found;
    if (missing.length) continue;
    if (repeated.length)
      return ReaderFail(parser->reader, "several columns are called \"%.*s\"; pick one by its number", repeated.length, repeated.start);
    parser->awaits_header = false;
    parser->width         = CountCells(line, *separator);
  }
  return true;
}

/* Leaves the separator unset if the line is a title or a header. */
static bool FindSeparator(Parser *parser, double values[])
{
  Table *table = &parser->reader->table;
  Row    best  = {0};

  for (const char *separator = SEPARATORS; *separator; separator++) {
    const Row row = Split(parser, *separator, values);

    if (row.cells == table->columns && !row.bad_column) {
      parser->separator = *separator;
      parser->indent    = row.indent;
      return true;
    }
    if (row.numbers > best.numbers) best = row;
  }
  if (LooksLikeData(&best, table->columns)) return RefuseRow(parser, &best);
  return ++table->titles <= MAX_TITLE_LINES ||
         ReaderFail(parser->reader, "no line so far has %" PRId64 " plain numbers (%s)", table->columns, table->meaning);
}

/* A separator within a cell, or a cell left out between spaces, would move the picked columns. */
static bool CheckWidth(Parser *parser)
{
  const int64_t cells = CountCells(parser->line, parser->separator);

  if (!parser->width) parser->width = parser->separator == ' ' ? cells : CountCells(parser->above, parser->separator);
  if (!parser->reader->shape.rows && !parser->names_found && cells > parser->width) parser->width = cells;
  if (parser->separator == ' ' ? cells == parser->width : cells <= parser->width) return true;
  return ReaderFail(parser->reader,
                    "%" PRId64 " columns in place of %" PRId64
                    "; name every column in a header, and put text that holds the separator in quotes",
                    cells, parser->width);
}

static void Note(Cell cell, int64_t line, Sighting *sighting)
{
  if (!cell.length || sighting->line) return;
  sighting->line = line;
  snprintf(sighting->text, sizeof(sighting->text), "%.*s", cell.length, cell.start);
}

static bool TakeRow(Parser *parser, double values[])
{
  Reader      *reader = parser->reader;
  const Table *table  = &reader->table;
  const Row    row    = Split(parser, parser->separator, values);

  if (parser->picks && !CheckWidth(parser)) return false;
  if (parser->picks && NamesTotal(CellAt(parser->line, parser->separator, 1))) return ReaderFail(reader, "a line of totals; delete it");
  if (row.cells != table->columns || row.bad_column || row.indent != parser->indent) return RefuseRow(parser, &row);
  if (reader->shape.rows == table->max_rows) return ReaderFail(reader, "more than %" PRId64 " rows; %s", table->max_rows, table->if_longer);
  if (table->has_times && reader->shape.rows && values[0] < values[-table->columns])
    return ReaderFail(reader, "the time %.15g comes after %.15g; the first column must be the time, and ascend", values[0],
                      values[-table->columns]);
  Note(row.point, reader->text.line, &parser->point);
  Note(row.comma, reader->text.line, &parser->comma);
  Note(row.doubtful_comma, reader->text.line, &parser->doubtful_comma);
  reader->shape.rows++;
  reader->shape.entries += table->columns;
  return true;
}

static bool CheckDecimalMarks(const Parser *parser)
{
  const Sighting *comma = parser->comma.line ? &parser->comma : &parser->doubtful_comma;

  if (!comma->line || (parser->comma.line && !parser->point.line)) return true;
  parser->reader->text.line = comma->line;
  if (parser->point.line)
    return ReaderFail(parser->reader,
                      "\"%s\" has a comma and \"%s\" on line %" PRId64 " has a point; use one decimal mark, and no thousands separators",
                      comma->text, parser->point.text, parser->point.line);
  return ReaderFail(parser->reader,
                    "\"%s\" may have a decimal comma or a thousands separator; write decimal points, and no thousands separators",
                    comma->text);
}

static bool MakeRoomForRow(Parser *parser)
{
  Table        *table  = &parser->reader->table;
  const int64_t needed = parser->reader->shape.entries + table->columns;
  double       *values;

  if (needed <= parser->capacity) return true;
  parser->capacity = 2 * needed;
  values           = realloc(table->values, (size_t)parser->capacity * sizeof(double));
  if (values) table->values = values;
  return values || ReaderFail(parser->reader, "out of memory");
}

/* As in #N/A, #DIV/0! and #NAME? */
static bool IsSpreadsheetError(const char cell[])
{
  const size_t length = strspn(cell + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");

  return cell[0] == '#' && isupper(cell[1]) && strchr("!?\t;,", cell[1 + length]);
}

static bool IsBlankOrComment(const char line[])
{
  const char *first = line + strspn(line, SEPARATORS "\"");

  return !*first || ((*first == '#' || *first == '%') && first == line + strspn(line, " \t") && !IsSpreadsheetError(first));
}

/* A spreadsheet puts a cell of several lines in quotes. Only a column that is not picked can hold one. */
static TextStatus ReadRecord(Parser *parser, size_t line_size)
{
  TextStatus status = TextWholeLine(&parser->reader->text, parser->line, line_size);

  while (status == TEXT_LINE && parser->picks && HasOpenQuote(parser->line)) {
    const size_t length = strlen(parser->line);

    if (length + 2 >= line_size) return TEXT_LONG_WORD;
    parser->line[length]     = ' ';
    parser->line[length + 1] = 0;
    status                   = TextWholeLine(&parser->reader->text, parser->line + length + 1, line_size - length - 1);
    parser->is_cut_off       = status != TEXT_LINE;
  }
  return status;
}

static bool ReadRows(Parser *parser, size_t line_size)
{
  Reader    *reader = parser->reader;
  TextStatus status;

  while ((status = ReadRecord(parser, line_size)) == TEXT_LINE) {
    if (parser->awaits_header) {
      reader->table.titles += !IsBlankOrComment(parser->line);
      if (reader->table.titles > MAX_TITLE_LINES) break;
      if (!FindHeader(parser)) return false;
      continue;
    }
    if (IsBlankOrComment(parser->line)) continue;
    if (!MakeRoomForRow(parser)) return false;
    if (!parser->separator && !FindSeparator(parser, reader->table.values)) return false;
    if (!parser->separator) memcpy(parser->above, parser->line, strlen(parser->line) + 1);
    if (parser->separator && !TakeRow(parser, reader->table.values + reader->shape.entries)) return false;
  }
  if (status == TEXT_NUL) return ReaderFail(reader, "a NUL byte: the file is damaged, or is not text");
  if (parser->is_cut_off) return ReaderFail(reader, "a quote that opens a cell further up is not closed");
  if (status == TEXT_LONG_WORD)
    return ReaderFail(reader, "a line of more than %zu characters; expected %s", line_size - 1, reader->table.meaning);
  if (parser->awaits_header) {
    reader->text.line = 0;
    return ReaderFail(reader, "no header has a column \"%.*s\" beside the others of -u_columns; check the names, or give numbers",
                      parser->missing.length, parser->missing.start);
  }
  if (!reader->shape.rows)
    return ReaderFail(reader, "no line has %" PRId64 " plain number%s (%s)%s", reader->table.columns, reader->table.columns == 1 ? "" : "s",
                      reader->table.meaning, reader->table.has_times && !parser->picks ? PICK_ADVICE : "");
  return CheckDecimalMarks(parser);
}

static bool TakePicks(Parser *parser)
{
  const Table *table = &parser->reader->table;
  int64_t      count;

  if (!table->picks) return true;
  parser->picks = calloc((size_t)table->columns, sizeof(Pick));
  if (!parser->picks) return ReaderFail(parser->reader, "out of memory");
  count = ParsePicks(table->picks, table->columns, parser->picks);
  if (count != table->columns)
    return ReaderFail(parser->reader, "-u_columns picks %" PRId64 ", and needs %" PRId64 " (%s)", count, table->columns, table->meaning);
  for (const Pick *pick = parser->picks; pick < parser->picks + count; pick++) {
    if (pick->is_named ? !pick->name.length : !pick->position)
      return ReaderFail(parser->reader, "-u_columns takes names, and numbers from 1, with commas between them");
    if (pick->is_named) parser->awaits_header = true;
  }
  return true;
}

/* Reads the whole file, as nothing announces its length. */
bool TableStart(Reader *reader)
{
  const size_t line_size = SHORTEST_LIMIT + CELL_LENGTH * (size_t)reader->table.columns;
  Parser       parser    = {.reader = reader, .line = malloc(line_size), .above = calloc(1, line_size)};
  bool         is_read;

  reader->shape.columns = reader->table.columns;
  is_read = parser.line && parser.above ? TakePicks(&parser) && ReadRows(&parser, line_size) : ReaderFail(reader, "out of memory");
  free(parser.line);
  free(parser.above);
  free(parser.picks);
  return is_read;
}

bool TableNext(Reader *reader, Entry *entry)
{
  entry->row    = reader->delivered / reader->table.columns;
  entry->column = reader->delivered % reader->table.columns;
  entry->real   = reader->table.values[reader->delivered];
  return true;
}
