//! Small text files, as people save them.

use encoding_rs::{Encoding, UTF_8};

use crate::events::{Code, Error, Result};

/// UTF-8, or UTF-16 with or without its mark. A wrong guess at another encoding would ask about someone else.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [_, 0, ..] => (encoding_rs::UTF_16LE, 0),
        [0, ..] => (encoding_rs::UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, has_errors) = encoding.decode_without_bom_handling(bytes.get(mark..).unwrap_or_default());
    if has_errors {
        let line = text.split('\n').position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0) + 1;
        let message = format!("line {line} is not valid {}", encoding.name());
        return Err(Error::new(Code::BAD_ENCODING, message).with_hint("save the file as UTF-8"));
    }
    Ok(text.into())
}
