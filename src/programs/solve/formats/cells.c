#include "cells.h"
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool IsPadding(char character)
{
  return character == ' ' || character == '\t' || character == '"' || character == '\'';
}

/* Leaves *at after the separator, or NULL at the end of the line. Spaces separate in runs. */
Cell NextCell(const char **at, char separator)
{
  const char *start     = *at, *end;
  bool        is_quoted = false;

  if (separator == ' ') start += strspn(start, " \t");
  for (end = start; *end && (is_quoted || (*end != separator && (separator != ' ' || *end != '\t'))); end++) is_quoted ^= *end == '"';
  *at = *end ? end + 1 : NULL;
  while (start < end && IsPadding(*start)) start++;
  while (start < end && IsPadding(end[-1])) end--;
  return (Cell){start, (int)(end - start)};
}

/* Up to the last that is not empty. */
int64_t CountCells(const char line[], char separator)
{
  int64_t count = 0;

  for (int64_t position = 1; line; position++)
    if (NextCell(&line, separator).length) count = position;
  return count;
}

/* Empty if the line is shorter. */
Cell CellAt(const char line[], char separator, int64_t position)
{
  for (; line && position > 1; position--) NextCell(&line, separator);
  return line ? NextCell(&line, separator) : (Cell){"", 0};
}

/* From names and numbers with commas between them. Gives how many there are, and stores at most `most`. */
int64_t ParsePicks(const char list[], int64_t most, Pick picks[])
{
  int64_t count = 0;

  for (; list; count++) {
    const Cell name     = NextCell(&list, ',');
    const bool is_named = !name.length || strspn(name.start, "0123456789") < (size_t)name.length;

    if (count < most) picks[count] = (Pick){name, is_named ? 0 : strtoll(name.start, NULL, 10), is_named};
  }
  return count;
}

/* Gives the number of cells with this name, and the position of the last. Letter case counts only if a cell matches in that too. */
int64_t FindCell(const char line[], char separator, Cell name, int64_t *position)
{
  int64_t count = 0;

  for (int any_case = 0; any_case < 2 && !count; any_case++) {
    const char *at = line;

    for (int64_t k = 1; at; k++) {
      const Cell cell = NextCell(&at, separator);

      if (cell.length != name.length || (any_case ? strncasecmp : strncmp)(cell.start, name.start, (size_t)name.length)) continue;
      *position = k;
      count++;
    }
  }
  return count;
}

/* A quote within a word, as for inches, opens nothing. */
bool HasOpenQuote(const char line[])
{
  bool is_open = false;

  for (const char *at = strchr(line, '"'); at; at = strchr(at + 1, '"')) is_open = !is_open && (at == line || strchr("\t;,| \"", at[-1]));
  return is_open;
}

bool NamesTotal(Cell cell)
{
  static const char *const words[] = {"total", "totals", "grand total", "sum", "summe"};

  for (size_t k = 0; k < sizeof(words) / sizeof(words[0]); k++)
    if ((size_t)cell.length == strlen(words[k]) && !strncasecmp(cell.start, words[k], (size_t)cell.length)) return true;
  return false;
}
