/* What an application adds to a bare system: units, a mass matrix, weights of the equations, and output times. */
#ifndef TESTS_DISGUISE_H
#define TESTS_DISGUISE_H

#include "experiment.h"

void DisguiseSystem(Stream *stream, Experiment *experiment);    /* before the factors are joined */
void DisguiseEquations(Stream *stream, Experiment *experiment); /* after */

#endif
