/* What -log_view reports. */
#ifndef MFNRES_EVENTS_H
#define MFNRES_EVENTS_H

#include "compat.h"

extern PetscLogEvent EventOrthogonalize, EventProjected, EventUpdate, EventGershgorin, EventInnerSetUp;

PetscErrorCode EventsRegister(PetscClassId owner);

#endif
