#ifndef MFNRES_COMBINE_H
#define MFNRES_COMBINE_H

#include "sum.h"

#define MatrixCombine(first, factor, second, reuse, sum) MatrixSumTerms(2, (Term[]){{factor, second}, {1, first}}, sum)

#endif
