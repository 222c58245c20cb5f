/* A function marked DISPATCHED is compiled for several vector units, and the loader picks the widest that the processor has. */
#ifndef MFNRES_DISPATCH_H
#define MFNRES_DISPATCH_H

#include "compat.h"

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute) && !defined(__SANITIZE_ADDRESS__)
  #if __has_attribute(target_clones) && !defined(__clang__) && __GNUC__ >= 12
    #define DISPATCHED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
  #elif __has_attribute(target_clones)
    #define DISPATCHED __attribute__((target_clones("avx512f", "avx2", "default")))
  #endif
#endif
#if !defined(DISPATCHED)
  #define DISPATCHED
#endif

#endif
