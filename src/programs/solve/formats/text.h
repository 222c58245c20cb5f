/* Splits text into lines of words, whatever its encoding and line ends, and reads numbers as C and Fortran write them. */
#ifndef MFNRES_TEXT_H
#define MFNRES_TEXT_H

#include "stream.h"

enum {
  MAX_WORDS       = 6,
  MAX_WORD_LENGTH = 1024 /* that of a whole line in the Matrix Market specification */
};

typedef enum {
  TEXT_LINE,
  TEXT_END,
  TEXT_LONG_WORD,
  TEXT_NUL
} TextStatus;

typedef struct {
  Stream  stream;
  int     unit_size; /* 1, 2 or 4 bytes, for UTF-8 (or a code page), UTF-16 and UTF-32 */
  bool    is_big_endian;
  bool    after_return;
  bool    is_unterminated; /* the file ends in the last word */
  int64_t line;            /* from 1 */
  int     words;           /* at most MAX_WORDS; the rest of the line is dropped */
  char    word[MAX_WORDS][MAX_WORD_LENGTH + 1];
} Text;

void       TextDetectEncoding(Text *text);
TextStatus TextNextLine(Text *text, bool keep_comments);
TextStatus TextWholeLine(Text *text, char line[], size_t size);
bool       WordToNumber(const char word[], double *number);

#endif
