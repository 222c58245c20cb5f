#include "text.h"
#include <stdlib.h>
#include <string.h>

enum {
  DOS_END_OF_FILE       = 0x1A,
  NO_BREAK_SPACE        = 0xA0,
  ZERO_WIDTH_SPACE      = 0x200B,
  NARROW_NO_BREAK_SPACE = 0x202F,
  MINUS_SIGN            = 0x2212,
  BYTE_ORDER_MARK       = 0xFEFF,
  REPLACEMENT           = 0xFFFD
};

/* The text starts with a byte-order mark or an ASCII character, so its first bytes tell. Needs the first block in the stream. */
void TextDetectEncoding(Text *text)
{
  const unsigned char *start = text->stream.block;

  text->unit_size = 1;
  if (text->stream.filled < 4) return;
  text->is_big_endian = !start[0] || (start[0] == 0xFE && start[1] == 0xFF);
  if (text->is_big_endian) text->unit_size = start[1] ? 2 : 4;
  else if (!start[1] || (start[0] == 0xFF && start[1] == 0xFE)) text->unit_size = start[2] || start[3] ? 2 : 4;
}

static int NextWideUnit(Text *text)
{
  uint32_t unit = 0;

  for (int i = 0; i < text->unit_size; i++) {
    const int byte = StreamByte(&text->stream);

    if (byte == EOF) return EOF;
    unit = text->is_big_endian ? unit << 8 | (uint32_t)byte : unit | (uint32_t)byte << 8 * i;
  }
  return unit > 0xFFFF ? REPLACEMENT : (int)unit;
}

/* A byte that starts no UTF-8 sequence stands for itself, as in Latin-1. */
static int CompleteSequence(Stream *stream, int first)
{
  const int following = first >= 0xE0 ? 2 : 1;
  int       character = first & 0x3F >> following;

  for (int i = 0; i < following; i++) {
    const int byte = StreamByte(stream);

    if (byte < 0x80 || byte >= 0xC0) {
      if (byte != EOF) stream->used--;
      return first;
    }
    character = character << 6 | (byte & 0x3F);
  }
  return character < 0x80 ? REPLACEMENT : character;
}

/* Gives printable ASCII, a tab, a line end, NUL or EOF, so that a word is safe to quote in a message. */
static int NextCharacter(Text *text)
{
  int character = text->unit_size == 1 ? StreamByte(&text->stream) : NextWideUnit(text);

  if (character >= ' ' && character <= '~') return character;
  if (text->unit_size == 1 && character >= 0xC0 && character < 0xF0) character = CompleteSequence(&text->stream, character);
  switch (character) {
  case EOF:
  case '\0':
  case '\n':
  case '\r':
  case '\t':
    return character;
  case '\f':
  case '\v':
  case DOS_END_OF_FILE:
  case NO_BREAK_SPACE:
  case ZERO_WIDTH_SPACE:
  case NARROW_NO_BREAK_SPACE:
  case BYTE_ORDER_MARK:
    return ' ';
  case MINUS_SIGN:
    return '-';
  default:
    return '?';
  }
}

/* The first character of the next line. A line ends with LF, CR LF or CR. */
static int StartLine(Text *text)
{
  int character = NextCharacter(text);

  if (text->after_return && character == '\n') character = NextCharacter(text);
  text->line += character != EOF;
  return character;
}

static bool EndsLine(Text *text, int character)
{
  text->after_return = character == '\r';
  return character == '\n' || character == '\r' || character == EOF;
}

/* The next line as it stands, for a reader that does its own splitting. */
TextStatus TextWholeLine(Text *text, char line[], size_t size)
{
  int    character = StartLine(text);
  size_t length    = 0;

  if (character == EOF) return TEXT_END;
  for (; !EndsLine(text, character); character = NextCharacter(text)) {
    if (!character) return TEXT_NUL;
    if (length + 1 == size) return TEXT_LONG_WORD;
    line[length++] = (char)character;
  }
  line[length] = '\0';
  return TEXT_LINE;
}

/* The line may have no words. */
static TextStatus ReadLine(Text *text, bool keep_comments)
{
  int  character = StartLine(text), length = 0;
  bool dropping = false;

  text->words = 0;
  if (character == EOF) return TEXT_END;
  for (; !EndsLine(text, character); character = NextCharacter(text)) {
    if (!character) return TEXT_NUL;
    if (!keep_comments && !length && (character == '%' || character == '#')) dropping = true;
    if (character == ' ' || character == '\t') length = 0;
    else if (!dropping && (length || text->words < MAX_WORDS)) {
      if (length == MAX_WORD_LENGTH) return TEXT_LONG_WORD;
      if (!length) text->words++;
      text->word[text->words - 1][length++] = (char)character;
      text->word[text->words - 1][length]   = '\0';
    }
  }
  text->is_unterminated = character == EOF && length;
  return TEXT_LINE;
}

/* Goes to the next line that has a word. A comment runs from a word that starts with % or # to the end of the line. */
TextStatus TextNextLine(Text *text, bool keep_comments)
{
  TextStatus status;

  do status = ReadLine(text, keep_comments);
  while (status == TEXT_LINE && !text->words);
  return status;
}

static const char *SkipSign(const char *at)
{
  return at + (*at == '+' || *at == '-');
}

static const char *SkipDigits(const char *at)
{
  while (*at >= '0' && *at <= '9') at++;
  return at;
}

/* Takes decimal numbers only, unlike strtod(). One that overflows becomes infinite. */
bool WordToNumber(const char word[], double *number)
{
  const char *digits = SkipSign(word), *point = SkipDigits(digits);
  const bool  has_point = *point == '.';
  const char *end = has_point ? SkipDigits(point + 1) : point, *exponent = end;
  char        rewritten[MAX_WORD_LENGTH + 2];

  if (end - digits == has_point) return false;
  if (*end) {
    /* Fortran drops the letter to make room for a third digit, as in 0.1-100. */
    if (strchr("eEdDqQ", *end)) exponent++;
    else if (!has_point || SkipSign(end) == end || strlen(end) != 4) return false;
    if (!*SkipSign(exponent) || *SkipDigits(SkipSign(exponent))) return false;
    if (*end != 'e' && *end != 'E') {
      snprintf(rewritten, sizeof(rewritten), "%.*se%s", (int)(end - word), word, exponent);
      word = rewritten;
    }
  }
  *number = strtod(word, NULL);
  return true;
}
