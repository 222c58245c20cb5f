/* The fair requests of property.c that are refused, or nearly so, by seed. Written by refusals.py. */
{"complex", "chebyshev", " 0 64 74 "},
{"complex", "exprichardson", " 0 4 12 27 33 41 46 47 55 62 64 "},
{"complex", "polynomial", " 64 69 "},
{"complex", "saiarnoldi", " 64 "},
{"real", "chebyshev", " 14 64 "},
{"real", "exprichardson", " 0 8 10 12 14 18 27 41 64 81 "},
{"real", "polynomial", " 14 64 "},
{"real", "saiarnoldi", " 14 64 "},
