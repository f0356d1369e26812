//! Operations that are carried out elsewhere, such as a backup. They are authorised and journalled, and change nothing.

use crate::actors::{Operation, Situation};
use crate::events::{Cause, Name, ObjectEvent, Result};
use crate::projections::Object;

/// Allows the operation to a caller who holds every one of the privileges on the object. Its name goes into the
/// journal, so it must hold no secret.
pub fn gate(situation: &Situation<'_>, operation: &str, privileges: &[&str], object: &Object) -> Result<Operation> {
    let rights = situation.rights()?;
    privileges.iter().try_for_each(|privilege| rights.require(privilege, object))?;
    let (by, privileges) = (situation.caller.user, privileges.iter().copied().map(Name::from).collect());
    let used = ObjectEvent::Used { by, operation: operation.into(), privileges };
    Ok(Operation::record_object(object.id, Cause::Asked, [used]))
}
