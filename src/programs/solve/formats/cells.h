/* The cells of one line of a table, and the columns that the user has picked among them. */
#ifndef MFNRES_CELLS_H
#define MFNRES_CELLS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
  const char *start;
  int         length;
} Cell;

typedef struct {
  Cell    name;     /* as the user wrote it */
  int64_t position; /* from 1; 0 until a header has shown it */
  bool    is_named;
} Pick;

Cell    NextCell(const char **at, char separator);
int64_t CountCells(const char line[], char separator);
Cell    CellAt(const char line[], char separator, int64_t position);
int64_t ParsePicks(const char list[], int64_t most, Pick picks[]);
int64_t FindCell(const char line[], char separator, Cell name, int64_t *position);
bool    HasOpenQuote(const char line[]);
bool    NamesTotal(Cell cell);

#endif
