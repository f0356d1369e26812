//! Exit statuses.

use crate::events::{Code, Error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Status {
    /// Done, or allowed.
    Yes = 0,
    /// Denied, refused or not verified.
    No = 1,
    /// A wrong call, or input or a store that cannot be read.
    Trouble = 2,
}

impl Status {
    pub fn of(is_yes: bool) -> Self {
        if is_yes { Self::Yes } else { Self::No }
    }

    /// For an error that a command returns. Its arguments were wrong, unless it was refused.
    pub fn of_error(error: &Error) -> Self {
        if error.code == Code::DENIED { Self::No } else { Self::Trouble }
    }

    /// For an error from a script. A statement that could be read was refused.
    pub fn of_statement(error: &Error) -> Self {
        const UNREADABLE: [Code; 7] = [
            Code::SYNTAX,
            Code::BAD_ENCODING,
            Code::IO,
            Code::DAMAGED,
            Code::STORE_HELD,
            Code::STORE_CLOSED,
            Code::OUTCOME_UNKNOWN,
        ];
        if UNREADABLE.contains(&error.code) { Self::Trouble } else { Self::No }
    }
}
