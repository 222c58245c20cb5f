#include "events.h"

PetscLogEvent EventOrthogonalize, EventProjected, EventUpdate, EventSurvey, EventInnerSetUp;

PetscErrorCode EventsRegister(PetscClassId owner)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("MFNResOrthog", owner, &EventOrthogonalize));
  PetscCall(PetscLogEventRegister("MFNResProjected", owner, &EventProjected));
  PetscCall(PetscLogEventRegister("MFNResUpdate", owner, &EventUpdate));
  PetscCall(PetscLogEventRegister("MFNResSurvey", owner, &EventSurvey));
  PetscCall(PetscLogEventRegister("MFNResInnerSetUp", owner, &EventInnerSetUp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
