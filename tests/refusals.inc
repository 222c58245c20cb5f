/* The fair requests of property.c that are refused, or nearly so, by seed. Written by refusals.py. */
{"complex", "default", " 45 "},
{"complex", "exprichardson", " 4 10 12 22 51 77 98 "},
{"complex", "full-arnoldi", " 45 "},
{"real", "exprichardson", " 8 10 12 14 18 27 41 64 81 "},
{"real", "polynomial", " 14 64 "},
{"real", "saiarnoldi", " 64 "},
