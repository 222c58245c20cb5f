#include "events.h"

PetscLogEvent EventOrthogonalize, EventProjected, EventUpdate, EventGershgorin, EventInnerSetUp;

PetscErrorCode EventsRegister(PetscClassId owner)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("MFNResOrthog", owner, &EventOrthogonalize));
  PetscCall(PetscLogEventRegister("MFNResProjected", owner, &EventProjected));
  PetscCall(PetscLogEventRegister("MFNResUpdate", owner, &EventUpdate));
  PetscCall(PetscLogEventRegister("MFNResSurvey", owner, &EventGershgorin));
  PetscCall(PetscLogEventRegister("MFNResInnerSetUp", owner, &EventInnerSetUp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
